const { purge, SecureBuffer, SecureHeap, status } = require("lockbuf");
const { codeOf, hexOf, marker } = require("../support/helpers");

afterEach(purge);

test("stats count live secrets, and remember the peak", () => {
  const heap = new SecureHeap();
  expect(heap.stats()).toEqual({
    secrets: 0,
    usedBytes: 0,
    peakBytes: 0,
    lockedBytes: 0,
    unlockedBytes: 0,
    collected: 0,
  });
  const [a, b] = [SecureBuffer.alloc(32, { heap }), SecureBuffer.alloc(30, { heap })];
  b.dispose();
  a.resize(20);
  expect(heap.stats()).toMatchObject({ secrets: 1, usedBytes: 20, peakBytes: 62, lockedBytes: status().pageSize });
  expect(heap.backend).toBe("mlock");
});

test("past maxBytes every way to grow is HEAP_FULL, and changes nothing", () => {
  const heap = new SecureHeap({ maxBytes: 40 });
  const [secret, source, ticket] = [SecureBuffer.from(marker(), { heap }), marker(9), SecureBuffer.alloc(9).transfer()];
  const before = heap.stats();
  const attempts = [
    () => SecureBuffer.take(source, { heap }),
    () => SecureBuffer.claim(ticket, { heap }),
    () => secret.clone(),
    () => secret.resize(41),
    () => secret.append(source),
    () => secret.encode("hex"),
  ];
  expect(attempts.map(codeOf)).toEqual(attempts.map(() => "HEAP_FULL"));
  expect([heap.stats(), hexOf(secret), source]).toEqual([before, marker().toString("hex"), marker(9)]);
  expect([SecureBuffer.claim(ticket).byteLength, secret.resize(40).byteLength]).toEqual([9, 40]);
});

test("only the result of decoding counts against maxBytes", () => {
  const heap = new SecureHeap({ maxBytes: 32 });
  SecureBuffer.fromString("ab".repeat(32), { heap, encoding: "hex" });
  expect(heap.stats().peakBytes).toBe(32);
});

test("a derived secret stays in its heap unless told otherwise", () => {
  const [heap, other] = [new SecureHeap(), new SecureHeap()];
  const secret = SecureBuffer.fromString("ab", { heap });
  const kept = [
    secret.clone(),
    secret.slice(),
    secret.encode("hex"),
    secret.decode("hex"),
    SecureBuffer.concat([secret]),
  ];
  const moved = secret.clone({ heap: other });
  kept.push(secret.seal().open());
  heap.purge();
  expect(kept.filter((each) => !each.disposed)).toEqual([]);
  expect(moved.exposeString()).toBe("ab");
});

test("a heap grows by new arenas, and secrets in different ones compare and copy", () => {
  const heap = new SecureHeap();
  const secrets = Array.from({ length: 700 }, (_, i) => SecureBuffer.from(marker(4000, (i % 3) + 1), { heap }));
  expect(secrets.filter((secret, i) => !secret.equals(secrets[i % 3]) || secret.equals(secrets[(i + 1) % 3]))).toEqual(
    [],
  );
  expect(secrets[0].append(secrets[699]).equals(Buffer.concat([marker(4000), marker(4000)]))).toBe(true);
  for (const secret of secrets) secret.dispose();
  // Each of the two arenas keeps its idle pages and the page of its cached slot, and the sealing key has a page.
  expect(heap.stats().lockedBytes).toBeLessThanOrEqual(2 * (64 << 10) + 3 * status().pageSize);
});

test("purge disposes one heap's secrets and leaves it usable; dispose ends it", () => {
  const [heap, elsewhere] = [new SecureHeap(), SecureBuffer.fromString("open")];
  const secret = SecureBuffer.random(32, { heap });
  heap.purge();
  expect([secret.disposed, heap.stats().lockedBytes, elsewhere.exposeString()]).toEqual([true, 0, "open"]);
  const next = SecureBuffer.fromString("next", { heap });
  secret.dispose();
  expect([next.exposeString(), heap.stats().secrets]).toEqual(["next", 1]);
  heap[Symbol.dispose]();
  heap.dispose();
  expect([next.disposed, codeOf(() => SecureBuffer.alloc(1, { heap }))]).toEqual([true, "DISPOSED"]);
});

test("the default heap outlives its dispose, and cannot be configured once used", () => {
  const secret = SecureBuffer.alloc(1);
  expect(SecureHeap.default.stats().secrets).toBe(1);
  SecureHeap.default.dispose();
  expect([secret.disposed, SecureBuffer.alloc(1).locked]).toEqual([true, true]);
  expect(codeOf(() => SecureHeap.configure({}))).toBe("CONFIGURED");
});

test("megabytes of keys lock, and purge gives all of it back", () => {
  const keys = Array.from({ length: 100_000 }, () => SecureBuffer.alloc(32));
  expect(keys.every((key) => key.locked)).toBe(true);
  expect(status()).toMatchObject({ protections: { locked: true, guardPages: true } });
  expect(status().lockedBytes).toBeGreaterThan(3_200_000);
  purge();
  expect(status().lockedBytes).toBe(0);
});

test('backend "auto" settles on one that works, and "secretmem" works or is UNSUPPORTED', () => {
  const heap = new SecureHeap({ backend: "auto" });
  expect(SecureBuffer.fromString("abc", { heap }).resize(70_000).resize(2).use(String)).toBe("ab");
  expect(codeOf(() => new SecureHeap({ backend: "secretmem" }))).toBe(
    heap.backend === "secretmem" ? undefined : "UNSUPPORTED",
  );
});

test("a ticket outlives the heap that it came from, until every heap is purged", () => {
  const heap = new SecureHeap();
  const [first, second] = ["first", "second"].map((text) => SecureBuffer.fromString(text, { heap }).transfer());
  heap.dispose();
  expect(SecureBuffer.claim(first).exposeString()).toBe("first");
  purge();
  expect(codeOf(() => SecureBuffer.claim(second))).toBe("DISPOSED");
});
