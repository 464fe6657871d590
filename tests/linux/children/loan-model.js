// Random interleavings of everything that can happen to loans. Each secret is one byte value repeated, so any
// byte tells whose it is.

const assert = require("node:assert/strict");
const fs = require("node:fs");
const { join } = require("node:path");
const { setImmediate: turn } = require("node:timers/promises");
const fc = require("fast-check");
const { purge, readSecret, SecureBuffer, SecureHeap, status, writeSecret } = require("lockbuf");
const { collectGarbage, play } = require("../../support/child");
const { gate, PROPERTY } = require("../../support/helpers");
const { vmLck } = require("../../support/kernel");
const { LATE_IO } = require("../../support/late-io");

/** Fewer than the threads of Node's pool, which late I/O on files takes up. */
const MAX_LATE = 3;
const SIZES = [1, 32, 32, 33, 1000, 4032, 4033, 9000];
const FAILURE = new Error("The borrower failed.");
/** How often each thing that is worth testing came to pass. */
const counts = { seen: 0, late: 0, cut: 0, outlived: 0, written: 0, read: 0, failed: 0 };

function assertOnly(bytes, ...values) {
  const stray = bytes.find((byte) => !values.includes(byte));
  assert.equal(stray, undefined, `Found ${stray} where only ${values} belong.`);
}

class World {
  heaps = [new SecureHeap(), new SecureHeap({ backend: "auto" })];
  purges = [0, 0];
  secrets = [];
  /** What lets a running loan, or some late I/O, end. */
  endings = [];
  late = [];
  promises = [];
  lastValue = 0;

  constructor(folder) {
    this.folder = folder;
  }

  /** Only a purge excuses DISPOSED. Which calls are refused at once is not this test's business. */
  watch({ heap }, promise) {
    const before = this.purges[heap];
    const excuse = (error) => {
      if (error === FAILURE) return counts.failed++;
      if (error.code === "ERR_LOCKBUF_DISPOSED" && this.purges[heap] > before) return counts.cut++;
      if (!/^ERR_LOCKBUF_(BUSY|LOCK_FAILED)$/.test(error.code) || /No window/.test(error.message)) this.fault ??= error;
    };
    this.promises.push(promise.catch(excuse));
  }

  make(n) {
    const [value, size, heap] = [++this.lastValue, SIZES[n % SIZES.length], (n >> 3) % 2];
    const secret = SecureBuffer.from(Buffer.alloc(size, value), { heap: this.heaps[heap], isolated: n % 7 === 0 });
    this.secrets.push({ secret, value, size, heap });
  }

  /** Returns what a borrower does last: checks the bytes, may leave I/O on them, and may fail. */
  async parting({ secret, value, size }, n) {
    const kinds = Object.values(LATE_IO);
    const late = this.late.length < MAX_LATE && n % 3 !== 0 && (await kinds[(n >> 2) % kinds.length](this.folder));
    const entry = { ...late, value, started: false };
    if (late) this.late.push(entry);
    return (bytes) => {
      if (bytes.length === 0) return;
      assert.equal(bytes.length, size);
      assertOnly(bytes, value);
      counts.seen++;
      if (secret.disposed) counts.outlived++;
      if (this.late.includes(entry) && !entry.started) {
        entry.started = true;
        entry.start(bytes);
      }
      if (n % 5 === 0) throw FAILURE;
    };
  }

  async finishLate(n) {
    const [entry] = this.late.splice(n % this.late.length, 1);
    if (entry) assertOnly(await entry.finish(), entry.value, 0);
    if (entry?.started) counts.late++;
  }

  /** A callback that checks its bytes now, and parts with them when its ending comes. */
  slowly({ value }, part) {
    const { opened, open } = gate();
    this.endings.push(open);
    return async (bytes) => {
      assertOnly(bytes, value);
      await opened;
      part(bytes);
    };
  }

  async end() {
    for (const ending of this.endings) ending();
    await Promise.all(this.promises);
    while (this.late.length > 0) await this.finishLate(0);
    if (this.fault) throw this.fault;
    for (const { secret, value } of this.secrets) if (!secret.disposed) secret.use((bytes) => assertOnly(bytes, value));
    for (const { secret } of this.secrets) secret.dispose();
    for (const heap of this.heaps) {
      // A forgotten secret may have yet to be collected.
      if (heap.stats().secrets > 0) await collectGarbage();
      assert.deepEqual([heap.stats().secrets, heap.stats().usedBytes], [0, 0]);
      heap.dispose();
    }
    assert.equal(vmLck(), 0);
  }
}

const atOnce = (kind) => async (world, entry, n) => entry.secret[kind](await world.parting(entry, n));
const later = (kind) => async (world, entry, n) => {
  const part = await world.parting(entry, n);
  for (let i = n % 4 === 0 ? 12 : 1; i > 0; i--) world.watch(entry, entry.secret[kind](world.slowly(entry, part)));
};

const STEPS = {
  make: (world, _, n) => world.make(n),
  use: atOnce("use"),
  mutate: atOnce("mutate"),
  useAsync: later("useAsync"),
  mutateAsync: later("mutateAsync"),
  async lend(world, entry, n) {
    const part = await world.parting(entry, n);
    const loan = entry.secret.lend({ writable: n % 2 === 0 });
    const lent = world.slowly(entry, part)(loan.bytes);
    world.watch(entry, lent.finally(loan.end));
  },
  async sealed(world, entry, n) {
    const part = await world.parting(entry, n);
    const sealed = entry.secret.clone().seal();
    world.watch(entry, sealed.useAsync(world.slowly(entry, part)));
    sealed.dispose();
  },
  write(world, entry) {
    const path = join(world.folder, `secret${world.promises.length}`);
    const fd = fs.openSync(path, "w");
    const check = () => {
      fs.closeSync(fd);
      assertOnly(fs.readFileSync(path), entry.value);
    };
    const whole = () => assert.equal(fs.statSync(path).size, entry.size) ?? counts.written++;
    world.watch(entry, writeSecret(fd, entry.secret).then(whole).finally(check));
  },
  read(world, entry) {
    const [path, plain] = [join(world.folder, `plain${world.promises.length}`), Buffer.alloc(entry.size, entry.value)];
    fs.writeFileSync(path, plain);
    const check = (secret) => {
      assert(secret.equals(plain));
      secret.dispose();
      counts.read++;
    };
    world.watch(entry, readSecret(path, { heap: world.heaps[entry.heap] }).then(check));
  },
  endLoan: (world, _, n) => world.endings.splice(n % world.endings.length, 1)[0]?.(),
  endLate: (world, _, n) => world.finishLate(n),
  dispose: (_, { secret }) => secret.dispose(),
  forget: (world, entry, n) => n % 4 === 0 && world.secrets.splice(world.secrets.indexOf(entry), 1),
  collect: (_world, _, n) => n % 4 === 0 && globalThis.gc(),
  purge(world, { heap }, n) {
    world.purges[heap]++;
    if (n % 2 === 0) world.heaps[heap].purge();
    else world.promises.push(world.heaps[heap].purgeAsync({ timeout: n % 4 === 1 ? 0 : 60_000 }));
  },
};

async function playOut(folder, steps) {
  const world = new World(folder);
  for (const [name, index, n, yields] of steps) {
    const live = world.secrets.filter(({ secret }) => !secret.disposed);
    try {
      await STEPS[live.length === 0 ? "make" : name](world, live[index % live.length], n);
    } catch (error) {
      if (error === FAILURE) counts.failed++;
      else if (!/^ERR_LOCKBUF_(BUSY|LOCK_FAILED)$/.test(error.code)) throw error;
    }
    if (yields) await turn();
  }
  await world.end();
}

play({
  async interleave(folder) {
    const number = fc.noBias(fc.nat(9999));
    const step = fc.tuple(fc.constantFrom("make", ...Object.keys(STEPS)), number, number, fc.boolean());
    const steps = fc.array(step, { minLength: 20, maxLength: 60, size: "max" });
    const property = fc.asyncProperty(steps, (each) => playOut(folder, each));
    await fc.assert(property, { ...PROPERTY, numRuns: 30, endOnFailure: true });
    purge();
    return { counts, vmLck: vmLck(), lockedBytes: status().lockedBytes };
  },
});
