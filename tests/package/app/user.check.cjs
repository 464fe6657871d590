// A user's own Jest tests, with Jest's default settings or with jsdom.

const { execFileSync, spawn } = require("node:child_process");
const { mkdtempSync } = require("node:fs");
const { join } = require("node:path");
const { readSecret, SecureBuffer } = require("lockbuf");
const everyJob = require("./every-job.cjs");

const DONE = { results: ["key"], locked: true };
const newFolder = () => mkdtempSync(join(__dirname, "keys-"));

afterEach(() => {
  jest.useRealTimers();
  jest.resetModules();
});

test("a key is lent and disposed", async () => {
  const key = SecureBuffer.take(Uint8Array.of(1, 2));
  expect(await key.useAsync((bytes) => [...bytes])).toEqual([1, 2]);
  key[Symbol.dispose]();
  expect(() => key.use(() => {})).toThrow(expect.objectContaining({ code: "ERR_LOCKBUF_DISPOSED" }));
});

test("every job is done under fake timers", async () => {
  jest.useFakeTimers();
  expect(await everyJob(newFolder())).toEqual(DONE);
});

test("running all fake timers does not end a loan's wait", async () => {
  jest.useFakeTimers();
  const key = SecureBuffer.fromString("key");
  const loans = Array.from({ length: 50 }, () => key.useAsync(async () => key.useAsync(String)));
  jest.runAllTimers();
  expect(new Set(await Promise.all(loans))).toEqual(new Set(["key"]));
});

(process.platform === "win32" ? test.skip : test)("a slow pipe is read under fake timers", async () => {
  const fifo = join(newFolder(), "fifo");
  execFileSync("mkfifo", [fifo]);
  spawn("sh", ["-c", 'exec >"$0"; sleep 0.3; printf key', fifo]);
  jest.useFakeTimers();
  expect((await readSecret(fifo)).exposeString()).toBe("key");
});

test("after a module reset both copies work, and a secret of the other is refused as such", () => {
  jest.resetModules();
  const [old, fresh] = [SecureBuffer, require("lockbuf").SecureBuffer].map((each) => each.fromString("key"));
  expect([old.exposeString(), fresh.exposeString()]).toEqual(["key", "key"]);
  expect(() => fresh.equals(old)).toThrow("another copy of lockbuf");
});

test("it can be spied on and mocked", () => {
  const key = SecureBuffer.alloc(1);
  const spy = jest.spyOn(key, "dispose");
  key.dispose();
  expect([spy.mock.calls.length, key.disposed]).toEqual([1, true]);
  expect(jest.isMockFunction(jest.createMockFromModule("lockbuf").SecureBuffer.random)).toBe(true);
});

test("it loads while node:fs is mocked", () => {
  jest.doMock("node:fs");
  expect(require("lockbuf").SecureBuffer.random(1).locked).toBe(true);
  jest.dontMock("node:fs");
});
