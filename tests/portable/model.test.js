const fc = require("fast-check");
const { purge, SecureBuffer, SecureHeap, status } = require("lockbuf");
const { marker, PROPERTY } = require("../support/helpers");

afterEach(purge);

const size = fc.oneof(fc.nat(100), fc.nat(5000), fc.constantFrom(2048, 4088, 4096, 65_528, 70_000));
const pad = (bytes, length) => Buffer.concat([bytes], length);

/** Each takes two [secret, model] pairs and a number, changes the first or returns a new pair. */
const OPERATIONS = {
  from: (_a, _b, n, options) => [SecureBuffer.from(marker(n, n + 1), options), marker(n, n + 1)],
  alloc: (_a, _b, n, options) => [SecureBuffer.alloc(n, options), Buffer.alloc(n)],
  clone: ([secret, model], _b, _n, options) => [secret.clone(options), Buffer.from(model)],
  slice: ([secret, model], _b, n) => [secret.slice(n >> 2, n), Buffer.from(model.subarray(n >> 2, n))],
  concat: (a, b) => [
    SecureBuffer.concat([a[0], b[0]]).resize(Math.min(a[1].length + b[1].length, 9000)),
    Buffer.concat([a[1], b[1]]).subarray(0, 9000),
  ],
  encode: ([secret, model]) => [secret.encode("base64"), Buffer.from(model.toString("base64"))],
  resize: (a, _b, n) => void a.splice(0, 2, a[0].resize(n), pad(a[1], n)),
  append: (a, b) => void (a[1].length < 80_000 && a.splice(0, 2, a[0].append(b[0]), Buffer.concat([a[1], b[1]]))),
  zeroize: (a) => void a.splice(0, 2, a[0].zeroize(), a[1].fill(0)),
  mutate: ([secret, model], _b, n) =>
    void [secret.mutate((bytes) => bytes.fill(n, bytes.length >> 1)), model.fill(n, model.length >> 1)],
  reseal: (a) => void a.splice(0, 1, a[0].seal().open()),
  transfer: (a, _b, _n, options) => void a.splice(0, 1, SecureBuffer.claim(a[0].transfer(), options)),
};

test("any sequence of operations leaves secrets as it leaves plain Buffers, and the counts right", () => {
  const step = fc.tuple(fc.constantFrom("dispose", ...Object.keys(OPERATIONS)), fc.nat(), fc.nat(), size, fc.boolean());
  const property = fc.property(fc.array(step, { maxLength: 40, size: "max" }), (steps) => {
    const heap = new SecureHeap();
    const pairs = [OPERATIONS.from(null, null, 32, { heap })];
    for (const [name, first, second, n, isolated] of steps) {
      const [a, b] = [pairs[first % pairs.length], pairs[second % pairs.length]];
      if (name !== "dispose") pairs.push(...[OPERATIONS[name](a, b, n, { heap, isolated })].filter(Boolean));
      else if (pairs.length > 1) pairs.splice(pairs.indexOf(a), 1)[0][0].dispose();
      if (pairs.includes(a) && pairs.includes(b)) expect(a[0].equals(b[0])).toBe(a[1].equals(b[1]));
    }
    expect(pairs.filter(([secret, model]) => !secret.use((bytes) => bytes.equals(model)))).toEqual([]);
    const usedBytes = pairs.reduce((sum, [, model]) => sum + model.length, 0);
    expect(heap.stats()).toMatchObject({ secrets: pairs.length, usedBytes, unlockedBytes: 0 });
    for (const [secret] of pairs) secret.dispose();
    heap.dispose();
    expect(status().lockedBytes).toBe(0);
  });
  fc.assert(property, { ...PROPERTY, numRuns: 100 });
});
