const { SecureBuffer, SecureHeap } = require("lockbuf");

test("a Jest snapshot names a secret's class, and is no case for onStringify", () => {
  const secret = () => SecureBuffer.random(32, { heap: new SecureHeap({ onStringify: "throw" }) });
  expect(secret()).toMatchInlineSnapshot(`SecureBuffer {}`);
  expect(secret().seal()).toMatchInlineSnapshot(`SealedBuffer {}`);
});
