// Arguments that have the shape of another kind of argument.

const { statSync } = require("node:fs");
const { join } = require("node:path");
const { purge, SecureBuffer, status, writeSecret } = require("lockbuf");
const { encrypt } = require("lockbuf/crypto");
const { lenderOf } = require("../../dist/loans/window");

const isLoan = (view) => lenderOf(view) !== undefined;
const { scratchFolders, thrown } = require("../support/helpers");

const newFolder = scratchFolders();

afterEach(purge);

test("a loan and every view of it are told from plain bytes, whatever their shape", () => {
  const memory = new WebAssembly.Memory({ initial: 1 });
  const verdicts = SecureBuffer.fromString("abc").use((bytes) => ({
    loan: isLoan(bytes),
    part: isLoan(bytes.subarray(1)),
    wholeWindow: isLoan(new Uint8Array(bytes.buffer)),
    otherWasmMemory: isLoan(Buffer.from(memory.buffer, 16, 3)),
  }));
  expect(verdicts).toEqual({ loan: true, part: true, wholeWindow: true, otherWasmMemory: false });
});

test("plain bytes in the middle of a 64 KiB buffer are written without a lock", async () => {
  const [path, bytes] = [join(newFolder(), "plain"), Buffer.alloc(1 << 16, 1).subarray(16)];
  const writing = writeSecret(path, bytes);
  const { lockedBytes } = status();
  await writing;
  expect({ lockedBytes, size: statSync(path).size }).toEqual({ lockedBytes: 0, size: bytes.length });
});

test("a Map in place of the options is a TypeError, since its entries would be ignored", () => {
  const error = thrown(() => encrypt("aes-256-gcm", SecureBuffer.random(32), "text", new Map([["aad", "header"]])));
  expect(error.code).toBe("ERR_INVALID_ARG_TYPE");
});
