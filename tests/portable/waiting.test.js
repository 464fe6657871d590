const { setImmediate: turn } = require("node:timers/promises");
const { purge, purgeAsync, SecureBuffer, SecureHeap, status } = require("lockbuf");
const { codeOf, gate, rejectionCode } = require("../support/helpers");

afterEach(purge);

const text = (string, options) => SecureBuffer.fromString(string, options);
const times = (count, make) => Array.from({ length: count }, make);
/** More than there are windows. */
const CROWD = 1100;
const never = () => new Promise(() => {});

test("far more than eight async loans run at once", async () => {
  const [secret, { opened, open }] = [text("abc"), gate()];
  let running = 0;
  const loans = times(20, () => secret.useAsync(() => ++running && opened));
  expect([running, secret.use(String)]).toEqual([20, "abc"]);
  open();
  await Promise.all(loans);
});

test("every loan starts on a 16-byte boundary", async () => {
  const offsets = new Set();
  for (const [size, isolated] of [0, 1, 33, 4033, 70_001].flatMap((size) => [[size], [size, true]])) {
    const secret = SecureBuffer.alloc(size, { isolated });
    const look = (bytes) => offsets.add(bytes.byteOffset % 16);
    for (const kind of ["use", "mutate", "useAsync", "mutateAsync"]) await secret[kind](look);
  }
  expect([...offsets]).toEqual([0]);
  expect(SecureBuffer.alloc(33).use((bytes) => new Uint32Array(bytes.buffer, bytes.byteOffset, 8).length)).toBe(8);
});

test("a purge frees the turns of callbacks that never settle, and ends those that wait", async () => {
  const [heap, other] = [new SecureHeap(), text("other")];
  const stuck = text("abc", { heap });
  const loans = times(CROWD, () => rejectionCode(stuck.useAsync(never)));
  const waiting = other.useAsync(String);
  heap.dispose();
  expect([await loans.at(-1), await waiting]).toEqual(["DISPOSED", "other"]);
});

test("a loan that waits gets the bytes of its call: its secret can be disposed, but not changed", async () => {
  const [crowd, secret, { opened, open }] = [text("crowd"), text("abc"), gate()];
  const loans = times(CROWD, () => crowd.useAsync(() => opened));
  let started = false;
  const waiting = secret.useAsync((bytes) => {
    started = true;
    return String(bytes);
  });
  expect([started, codeOf(() => secret.zeroize())]).toEqual([false, "BUSY"]);
  secret.dispose();
  expect([secret.disposed, text("xyz").use(String)]).toEqual([true, "xyz"]);
  open();
  await Promise.all(loans);
  expect([await waiting, SecureHeap.default.stats().secrets]).toEqual(["abc", 2]);
});

test("purgeAsync disposes at once, lets async loans finish, waiting ones too, and the heap goes on", async () => {
  const [secret, idle, { opened, open }] = [text("abc"), text("idle"), gate()];
  const [sealed, plain] = [idle.clone().seal(), idle.lend()];
  const loans = times(CROWD, () => secret.useAsync((bytes) => opened.then(() => String(bytes))));
  let done = false;
  const purging = purgeAsync({ timeout: Infinity }).then(() => (done = true));
  expect([secret.disposed, idle.disposed, sealed.disposed, plain.bytes.length]).toEqual([true, true, true, 0]);
  const next = text("next");
  await turn();
  expect(done).toBe(false);
  open();
  await purging;
  expect([new Set(await Promise.all(loans)), next.use(String)]).toEqual([new Set(["abc"]), "next"]);
  await SecureHeap.default.purgeAsync();
  expect(status().lockedBytes).toBe(0);
});

test("its timeout, or a purge, cuts off what purgeAsync waits for", async () => {
  for (const timeout of [5, 60_000]) {
    const [heap, { opened, open }] = [new SecureHeap(), gate()];
    let view;
    const keep = (bytes) => {
      view = bytes;
      return opened;
    };
    const loan = rejectionCode(text("abc", { heap }).useAsync(keep));
    const purging = heap.purgeAsync({ timeout });
    expect(view.length).toBe(3);
    if (timeout > 5) purge();
    await purging;
    open();
    expect([view.length, status().lockedBytes, await loan]).toEqual([0, 0, "DISPOSED"]);
  }
});

test("purgeAsync refuses a wrong timeout before it purges", async () => {
  const secret = text("abc");
  const codes = await Promise.all([-1, NaN, "5"].map((timeout) => rejectionCode(purgeAsync({ timeout }))));
  expect([...codes, secret.disposed]).toEqual(["ERR_OUT_OF_RANGE", "ERR_OUT_OF_RANGE", "ERR_INVALID_ARG_TYPE", false]);
});

test("a sealed secret's async loans wait for room under maxBytes, are read-only, and leave no secret open", async () => {
  const heap = new SecureHeap({ maxBytes: 8 });
  const sealed = text("abc", { heap }).seal();
  const loans = times(20, () => sealed.useAsync((bytes) => turn().then(() => String(bytes))));
  expect(new Set(await Promise.all(loans))).toEqual(new Set(["abc"]));
  expect(await rejectionCode(sealed.useAsync((bytes) => bytes[0]++))).toBe("READ_ONLY");
  expect(heap.stats()).toMatchObject({ secrets: 0, peakBytes: 6 });
  sealed.dispose();
  expect(await rejectionCode(sealed.useAsync(String))).toBe("DISPOSED");
});

test("a sealed secret in a heap that is full holds up no other loan, and waits only for room that will come", async () => {
  const [heap, other, { opened, open }] = [new SecureHeap({ maxBytes: 4 }), text("other"), gate()];
  const [sealed, elsewhere] = [text("abc", { heap }).seal(), text("elsewhere").seal()];
  const [first, second] = [sealed.useAsync(() => opened), sealed.useAsync(String)];
  void rejectionCode(other.useAsync(never));
  expect([await other.useAsync(String), await elsewhere.useAsync(String)]).toEqual(["other", "elsewhere"]);
  open();
  expect([await first, await second]).toEqual([undefined, "abc"]);
  const filler = text("xy", { heap });
  expect([await rejectionCode(sealed.useAsync(String)), filler.byteLength]).toEqual(["HEAP_FULL", 2]);
});
