const { purge, SecureBuffer, SecureHeap, stringifyJson } = require("lockbuf");
const { codeOf, thrown, warningsOf } = require("../support/helpers");

afterEach(purge);

function entries(onStringify) {
  const heap = new SecureHeap({ onStringify });
  const password = () => SecureBuffer.fromString("hunter2", { heap });
  return [{ password: password() }, { password: password().seal() }];
}

test("JSON.stringify of secrets gives one warning for their heap, which names stringifyJson", async () => {
  for (const kind of [0, 1]) {
    const entry = entries()[kind];
    const copy = () => expect(JSON.parse(JSON.stringify([entry, entry]))).toEqual([{ password: {} }, { password: {} }]);
    const warnings = await warningsOf(copy, (text, code) => ({ text, code }));
    expect(warnings).toEqual([{ text: expect.stringContaining("stringifyJson"), code: "LOCKBUF_SECRET_IN_JSON" }]);
  }
});

test('with "throw" it is a TypeError, and the secret stays', () => {
  for (const entry of entries("throw")) {
    const { name, message } = thrown(() => JSON.stringify(entry));
    expect({ name, message }).toEqual({ name: "TypeError", message: expect.stringContaining("stringifyJson") });
    expect(entry.password.equals(Buffer.from("hunter2"))).toBe(true);
  }
});

test('with "ignore" nothing is said, and a replacer still gets the secret', async () => {
  const all = entries("ignore");
  const hide = (_, value) => (value?.byteLength ? "hidden" : value);
  const log = () => expect(JSON.stringify(all, hide)).toBe('[{"password":"hidden"},{"password":"hidden"}]');
  expect(await warningsOf(log)).toEqual([]);
});

test("stringifyJson is never reported, even after it has thrown", async () => {
  const all = entries("throw");
  expect(stringifyJson(all).exposeString()).toBe('[{"password":"hunter2"},{"password":"hunter2"}]');
  expect(thrown(() => stringifyJson([all, 1n])).name).toBe("TypeError");
  expect(codeOf(() => JSON.stringify(all))).toBe("ERR_INVALID_ARG_TYPE");
});

test("any other choice is refused", () => {
  expect(codeOf(() => new SecureHeap({ onStringify: "error" }))).toBe("ERR_INVALID_ARG_VALUE");
});
