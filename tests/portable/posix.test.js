const { getSystemErrorName } = require("node:util");
const { purge, SecureBuffer, status } = require("lockbuf");
const { mlock, munlock, pageSize, pin } = require("lockbuf/posix");
const { thrown } = require("../support/helpers");

afterEach(purge);

const lockedPages = () => status().lockedBytes / pageSize;
const aligned = () => new WebAssembly.Memory({ initial: 4 }).buffer;

test("mlock and munlock take every kind of bytes", () => {
  const buffer = aligned();
  for (const [bytes, pages] of [
    [buffer, buffer.byteLength / pageSize],
    [Buffer.from(buffer, pageSize - 1, 2), 2],
    [new Float64Array(buffer, 8, 1), 1],
    [new DataView(buffer, pageSize, pageSize), 1],
    [new Uint8Array(buffer, 5, 0), 0],
    [new ArrayBuffer(0), 0],
  ]) {
    mlock(bytes);
    mlock(bytes);
    expect(lockedPages()).toBe(pages);
    munlock(bytes);
    expect(lockedPages()).toBe(0);
    munlock(bytes);
  }
});

test("pins are counted, and zeroize when asked", () => {
  const buffer = aligned();
  const [kept, wiped] = [0, 8].map((offset) => Buffer.from(buffer, offset, 8).fill(1));
  const pins = [pin(kept), pin(wiped, { zeroize: true })];
  pins[0].dispose();
  pins[0].dispose();
  munlock(buffer);
  expect(lockedPages()).toBe(1);
  pins[1][Symbol.dispose]();
  expect([lockedPages(), kept[7], wiped[0], wiped[7]]).toEqual([0, 1, 0, 0]);
});

test("a detached buffer is ENOMEM, in the manner of node:fs", () => {
  const ended = SecureBuffer.alloc(8).use((bytes) => bytes);
  for (const [call, syscall] of [
    [mlock, "mlock"],
    [munlock, "munlock"],
    [pin, "mlock"],
  ]) {
    for (const error of [ended, ended.buffer].map((bytes) => thrown(() => call(bytes)))) {
      expect(error).toMatchObject({ code: "ENOMEM", syscall, message: `ENOMEM: not enough memory, ${syscall}` });
      expect(getSystemErrorName(error.errno)).toBe("ENOMEM");
    }
  }
});
