// A user's own Jest test, with Jest's default settings.

const { SecureBuffer } = require("lockbuf");

test("a key is lent and disposed", async () => {
  const key = SecureBuffer.take(Uint8Array.of(1, 2));
  expect(await key.useAsync((bytes) => [...bytes])).toEqual([1, 2]);
  key[Symbol.dispose]();
  expect(() => key.use(() => {})).toThrow(expect.objectContaining({ code: "ERR_LOCKBUF_DISPOSED" }));
});
