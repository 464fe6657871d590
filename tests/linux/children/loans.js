const fs = require("node:fs");
const { join } = require("node:path");
const { setImmediate: turn, setTimeout: sleep } = require("node:timers/promises");
const { promisify } = require("node:util");
const zlib = require("node:zlib");
const { purge, purgeAsync, readSecret, SecureBuffer, SecureHeap, status } = require("lockbuf");
const { writeSecret, writeSecretSync } = require("lockbuf");
const { findCopies } = require("lockbuf/audit");
const { collectGarbage, fill, markedSecret, pause, play, report } = require("../../support/child");
const { codeOf, fillMarker, gate, rejectionCode, thrown } = require("../../support/helpers");
const { mappingAt, probe, vmLck, wasmMemories } = require("../../support/kernel");
const { blockPool, LATE_IO } = require("../../support/late-io");

const filled = (size, value, options) => SecureBuffer.from(Buffer.alloc(size, value), options);
const valuesOf = (bytes) => [...new Set(bytes)];
const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));

const LOANS = {
  use: (secret, fn) => secret.use(fn),
  mutate: (secret, fn) => secret.mutate(fn),
  useAsync: (secret, fn) => secret.useAsync(fn),
  mutateAsync: (secret, fn) => secret.mutateAsync(fn),
  lend(secret, fn) {
    const loan = secret.lend();
    fn(loan.bytes);
    loan.end();
  },
};

/** The control: a window that is revoked, and lends the same address again. */
function reusingWindow() {
  const memory = new WebAssembly.Memory({ initial: 1, maximum: 1 });
  const useAsync = (value) => async (fn) => {
    const result = await fn(Buffer.from(memory.buffer, 0, 32).fill(value));
    Buffer.from(memory.buffer).fill(0);
    memory.grow(0);
    return result;
  };
  return [{ useAsync: useAsync(1) }, { mutateAsync: useAsync(2) }];
}

/** What the far side got, and what the second secret then held, with the I/O of a first ending during its loan. */
async function late(io, first, lend, second, between) {
  await lend(first, (bytes) => void io.start(bytes));
  await between?.();
  return second.mutateAsync(async (bytes) => [valuesOf(await io.finish()), valuesOf(bytes)].join(" "));
}

const scenarios = {
  async lateIo(folder, full) {
    const secrets = [filled(32, 1), filled(32, 2, { heap: new SecureHeap() })];
    const kept = full && fill(32);
    const seen = {};
    for (const [name, prepare] of Object.entries(LATE_IO)) {
      const [first, second] = reusingWindow();
      seen[name] = { control: await late(await prepare(folder), first, LOANS.useAsync, second), loans: [] };
      for (const lend of Object.values(LOANS)) {
        seen[name].loans.push(await late(await prepare(folder), secrets[0], lend, secrets[1]));
      }
      // Its window is retired, and nothing but the I/O holds its memory when the collector runs.
      const retire = async () => {
        for (let i = 0; i < 5000; i++) secrets[1].use(() => {});
        await collectGarbage();
      };
      seen[name].loans.push(await late(await prepare(folder), secrets[0], LOANS.use, secrets[1], retire));
    }
    return { seen, full: Boolean(kept) };
  },

  /** Never yields, and keeps a view of every hundredth loan. */
  addresses(size, isolated, count) {
    const secret = filled(size, 1, { isolated });
    const kept = fill(32);
    const [views, taken, faults] = [[], new Set(), new Set()];
    for (let i = 0; i < count; i++) {
      secret.use((bytes) => {
        const address = probe().addressOf(bytes);
        if (taken.has(address)) faults.add("reused");
        if (address % 16n) faults.add("unaligned");
        if (i % 100 === 0) taken.add(address) && views.push(bytes);
        if (i % 997 === 0 && !mappingAt(address + BigInt(size - 1)).flags.includes("lo")) faults.add("unlocked");
      });
    }
    return { faults: [...faults], error: kept.error.code, locked: vmLck() };
  },

  /** With room for only some twenty wasm memories. */
  manyWindows() {
    const secret = filled(40_000, 1);
    return valuesOf(times(300, () => secret.use((bytes) => bytes.at(-1))));
  },

  async renderer() {
    const keys = times(2000, () => filled(32, 1));
    let [running, most, memories] = [0, 0, 0];
    const look = async (index) => {
      most = Math.max(most, ++running);
      await turn();
      if (index % 400 === 0) await collectGarbage().then(() => (memories = Math.max(memories, wasmMemories())));
      running--;
    };
    await Promise.all(keys.map((key, index) => key.useAsync(() => look(index))));
    await Promise.all(keys.map((key, index) => key.useAsync(() => keys[0].useAsync(() => look(index)))));
    await collectGarbage();
    return { most, memories, afterwards: wasmMemories() };
  },

  /** Requests that arrive over time, each with a slow loan and another inside it. */
  async nestedRequests(keys) {
    const [outer, inner] = times(keys, () => filled(32, 1));
    const requests = [];
    for (let i = 0; i < 100; i++) {
      requests.push(rejectionCode(outer.useAsync(() => sleep(10).then(() => inner.useAsync(() => turn())))));
      if (i % 5 === 0) await turn();
    }
    return valuesOf(await Promise.all(requests));
  },

  /** A burst of requests, each with loans inside loans. */
  async deepBurst(keys, count, depth) {
    const [key] = times(keys, () => filled(32, 1));
    const nest = (levels) => key.useAsync(() => turn().then(() => levels > 1 && nest(levels - 1)));
    return valuesOf(await Promise.all(times(count, () => rejectionCode(nest(depth)))));
  },

  /** Each callback of a burst holds two more secrets of its key's size. */
  async allocatingBurst(size) {
    const key = filled(size, 1);
    const work = async () => {
      const copies = [key.clone(), key.clone()];
      await turn();
      for (const copy of copies) copy.dispose();
    };
    return valuesOf(await Promise.all(times(1000, () => rejectionCode(key.useAsync(work)))));
  },

  /** The outer loan begins with room to spare, so nothing tells that the inner one is inside it. */
  filledMeanwhile() {
    const key = filled(32, 1);
    return key.useAsync(async () => [fill(32).error.code, await key.useAsync((bytes) => bytes[0])]);
  },

  async oneRead(folder) {
    const keys = times(1500, () => filled(32, 1));
    const { opened, open } = gate();
    const loans = times(2000, (i) => keys[i % 1500].useAsync(async () => (await opened).byteLength));
    fs.writeFileSync(join(folder, "key"), "abc");
    open(writeSecret(join(folder, "copy"), keys[0]).then(() => readSecret(join(folder, "key"))));
    return valuesOf(await Promise.all(loans));
  },

  /** The loan has the reserve, and nothing more can be locked. */
  async ioInsideLoan(folder, size, isolated) {
    const [key, path] = [SecureBuffer.random(size, { isolated }), join(folder, "key")];
    const room = [filled(32, 0), filled(1, 0)];
    const kept = fill(32);
    room[0].dispose();
    fs.writeFileSync(`${path}.small`, "a".repeat(32));
    const work = async (bytes) => {
      await writeSecret(path, key);
      const small = await readSecret(`${path}.small`);
      const others = Buffer.from(bytes.buffer).filter((byte) => byte !== 0).length - bytes.filter(Boolean).length;
      return [fs.readFileSync(path).equals(bytes), small.equals(Buffer.alloc(32, "a")), others <= 8];
    };
    return [...(await key.useAsync(work)), key.use(() => writeSecretSync(path, key)) ?? null, kept.error.code];
  },

  async deadline() {
    const secret = filled(32, 1);
    const loans = times(30, () => rejectionCode(secret.useAsync(() => new Promise(() => {}))));
    // A timer of the same process is the clock, so a busy machine slows both.
    const clock = times(120, () => 250).reduce((chain, ms) => chain.then(() => sleep(ms)), Promise.resolve());
    const outcome = await Promise.race([loans.at(-1), clock]);
    report(outcome);
    process.exit();
  },

  async largeVault(folder) {
    const [key, vault, path] = [filled(32, 1), filled(3 << 20, 2), join(folder, "vault")];
    await key.useAsync(() => writeSecret(path, vault));
    const nested = await key.useAsync(() => vault.useAsync((bytes) => bytes.length));
    const { opened, open } = gate();
    const large = times(2, () => vault.useAsync(() => opened));
    const small = await Promise.all(times(100, () => key.useAsync((bytes) => bytes[0])));
    open();
    await Promise.all(large);
    return { written: fs.readFileSync(path).equals(Buffer.alloc(3 << 20, 2)), nested, small: valuesOf(small) };
  },

  /** The reserve has to grow while it is out, and then take the lock that was set aside. */
  growsOnLoan() {
    const larger = filled(2 << 20, 1).use(() => filled(2.5 * (1 << 20), 2));
    const kept = fill(4096);
    return [larger.use((bytes) => bytes.at(-1)), kept.error.code];
  },

  async warnHeap() {
    process.removeAllListeners("warning");
    const heap = new SecureHeap({ onLockFailure: "warn" });
    const [key, ...others] = times(3000, () => filled(32, 1, { heap }));
    const before = heap.stats().unlockedBytes;
    const look = (bytes) =>
      [
        mappingAt(probe().addressOf(bytes)).flags.includes("lo"),
        key.locked,
        heap.stats().unlockedBytes - before,
      ].join();
    const waited = await Promise.all(times(20, () => key.useAsync((bytes) => turn().then(() => look(bytes)))));
    return {
      plain: key.use(look),
      waited: valuesOf(waited),
      nested: others[0].use(() => key.use(look)),
      after: key.locked,
    };
  },

  besideUnlocked() {
    process.removeAllListeners("warning");
    const key = filled(32, 1);
    const large = filled(100_000, 2, { heap: new SecureHeap({ onLockFailure: "warn" }) });
    const kept = fill(32);
    return [valuesOf(times(1000, () => key.use((bytes) => bytes[0]))), large.locked, kept.error.code];
  },

  async sealedKey(size) {
    const sealed = filled(size, 7).seal();
    const requests = times(1000, () => sealed.useAsync((bytes) => turn().then(() => bytes.at(-1))));
    sealed.dispose();
    return [valuesOf(await Promise.all(requests)), SecureHeap.default.stats().secrets];
  },

  strayWrite(offset) {
    const [heap, other] = [new SecureHeap(), filled(32, 1)];
    const stray = (bytes) => fillMarker(new Uint8Array(bytes.buffer, offset, 200));
    const error = thrown(() => filled(32, 1, { heap }).mutate(stray));
    pause(error?.message);
    other.use(() => {
      heap.purge();
      pause();
    });
  },

  /** A secret of another heap keeps the reserve open. At a full limit, the loan has that. */
  async strayUnderPurgeAsync(full) {
    const [heap, other, { opened, open }] = [new SecureHeap(), filled(32, 1), gate()];
    const secret = filled(32, 1, { heap });
    const kept = full && fill(32);
    const stray = (bytes) => pause(fillMarker(new Uint8Array(bytes.buffer, 30_000, 200)).length);
    const loan = secret.mutateAsync((bytes) => opened.then(() => stray(bytes)));
    const purging = heap.purgeAsync();
    open();
    await Promise.all([loan, purging]);
    pause([other.disposed, Boolean(kept)]);
  },

  async gzip() {
    const heap = new SecureHeap();
    const [small, large] = [markedSecret({ heap }, 200, 2), SecureBuffer.random(1 << 20, { heap })];
    const zipped = large.useAsync(promisify(zlib.gzip));
    await heap.purgeAsync();
    return { size: zlib.gunzipSync(await zipped).length, disposed: small.disposed, locked: vmLck() };
  },

  /** One secret at rest, one on loan, and one that is waiting to be written. */
  async gentlePurge(folder) {
    const [, lent, written] = [1, 2, 3].map((seed) => markedSecret({}, 200, seed));
    const { opened, open } = gate();
    const unblock = blockPool(folder);
    const work = [lent.useAsync(() => opened), writeSecret(join(folder, "key"), written)];
    const purging = purgeAsync({ timeout: Infinity });
    pause("purging");
    open();
    await Promise.all([unblock(), purging]);
    pause(vmLck());
    await Promise.all(work);
  },

  async purgeInFlight(folder, target) {
    const path = join(folder, "key");
    fs.writeFileSync(path, "old");
    const [key, { write, rename }] = [filled(32, 0x61), fs];
    let unblock;
    fs.write = (...args) => {
      fs.write = write;
      if (target === "renamed") return write(...args);
      unblock = blockPool(folder);
      write(...args);
      purge();
      unblock();
    };
    fs.rename = (from, to, done) => rename(from, to, (error) => purge() ?? done(error));
    const code = await rejectionCode(writeSecret(target === "fd" ? fs.openSync(path, "r+") : path, key));
    return { code, file: fs.readFileSync(path, "latin1"), purged: key.disposed, locked: status().lockedBytes };
  },

  async disposedAtOnce(folder) {
    const { opened, open } = gate();
    const busy = filled(32, 99);
    const others = times(50, () => busy.useAsync(() => opened));
    const work = times(10, (i) => {
      const [key, path] = [filled(32, i + 1), join(folder, `key${i}`)];
      const both = [writeSecret(path, key).then(() => fs.readFileSync(path)), key.useAsync(Buffer.from)];
      key.dispose();
      filled(32, 99);
      return Promise.all(both).then((results) => valuesOf(Buffer.concat(results)));
    });
    open();
    await Promise.all(others);
    return { values: (await Promise.all(work)).flat(), secrets: SecureHeap.default.stats().secrets };
  },

  /** How many views of ended loans are alive, while a purge waits for the last loan or each has left a timer. */
  async endedViews(purging) {
    const [secret, last, views, timers] = [filled(32, 1), gate(), [], []];
    const slow = secret.useAsync(() => last.opened);
    const borrow = (bytes) => {
      views.push(new WeakRef(bytes));
      if (!purging) timers.push(setTimeout(gate, 60_000));
    };
    const loans = times(100, () => secret.useAsync(borrow));
    const purged = purging && purgeAsync({ timeout: Infinity });
    await Promise.all(loans);
    await collectGarbage();
    const alive = views.filter((view) => view.deref()).length;
    last.open();
    await Promise.all([slow, purged, ...timers.map(clearTimeout)]);
    return alive;
  },

  audit() {
    const secret = markedSecret();
    const kept = fill(32);
    const addresses = times(3, () => findCopies(secret) && secret.use((bytes) => probe().addressOf(bytes)));
    return [new Set(addresses).size, kept.error.code, codeOf(() => secret.use(() => findCopies(secret)))];
  },
};

play(scenarios);
