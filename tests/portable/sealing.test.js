const { purge, SecureBuffer, SecureHeap } = require("lockbuf");
const { contentOf } = require("../../dist/api/secure-buffer");
const { sealedLength } = require("../../dist/calls/chunks");
const { codeOf, marker } = require("../support/helpers");

afterEach(purge);

/** Seals, and returns the ordinary memory that the ciphertext went to as well. */
function sealAndWatch(secret) {
  const sealed = secret.seal();
  const { arrays, offset, length } = contentOf(sealed);
  return [sealed, arrays[0].subarray(offset, offset + sealedLength(length))];
}

test("a sealed secret leaves its heap's count, and opens any number of times", () => {
  for (const size of [0, 32, 70_000]) {
    const [heap, plain] = [new SecureHeap(), marker(size)];
    const secret = SecureBuffer.from(plain, { heap });
    const sealed = secret.seal();
    expect([secret.disposed, sealed.byteLength, sealed.use((bytes) => bytes.equals(plain))]).toEqual([
      true,
      size,
      true,
    ]);
    expect(heap.stats()).toMatchObject({ secrets: 0, usedBytes: 0 });
    sealed.open().zeroize();
    expect(sealed.open().equals(plain)).toBe(true);
  }
});

test("the same bytes, sealed twice, share no key stream", () => {
  const [first, second] = [0, 1].map(() => sealAndWatch(SecureBuffer.alloc(32))[1].subarray(0, 32));
  expect(Buffer.compare(first, second)).not.toBe(0);
});

test("changed ciphertext, or another secret's, is CORRUPTED", () => {
  const [[sealed, memory], [, other]] = [1, 2].map((seed) => sealAndWatch(SecureBuffer.from(marker(32, seed))));
  expect(memory.includes(marker().subarray(0, 8))).toBe(false);
  for (let at = 0; at < memory.length; at++) {
    memory[at] ^= 1;
    expect(codeOf(() => sealed.open())).toBe("CORRUPTED");
    memory[at] ^= 1;
  }
  expect(sealed.use((bytes) => bytes.equals(marker()))).toBe(true);
  other.copy(memory);
  expect([codeOf(() => sealed.open()), SecureHeap.default.stats().secrets]).toEqual(["CORRUPTED", 0]);
});

test("the key outlasts churn, failures and the disposal of other sealed secrets", () => {
  const heap = new SecureHeap();
  const sealed = SecureBuffer.from(marker(), { heap }).seal();
  for (let size = 0; size < 9000; size += 16) SecureBuffer.random(size, { heap }).seal().dispose();
  new SecureHeap().dispose();
  expect(codeOf(() => SecureBuffer.fromString("x", { heap, encoding: "hex" }))).toBe("BAD_ENCODING");
  expect(sealed.open().equals(marker())).toBe(true);
});

test("dispose ends one sealed secret, and purge all of its heap's", () => {
  const heap = new SecureHeap();
  const [first, second, elsewhere] = [{ heap }, { heap }, {}].map((options) => SecureBuffer.random(32, options).seal());
  first[Symbol.dispose]();
  first.dispose();
  expect([first.disposed, first.byteLength, second.disposed]).toEqual([true, 0, false]);
  heap.purge();
  SecureBuffer.random(32, { heap }).seal();
  expect([codeOf(() => first.open()), codeOf(() => second.use(String)), second.disposed]).toEqual([
    "DISPOSED",
    "DISPOSED",
    true,
  ]);
  expect(elsewhere.open({ heap }).byteLength).toBe(32);
});
