const { once } = require("node:events");
const { isMainThread, parentPort, Worker, workerData } = require("node:worker_threads");
const { SecureBuffer, status } = require("lockbuf");
const { hash } = require("lockbuf/crypto");
const { mlock, munlock, pageSize, pin } = require("lockbuf/posix");
const { collectGarbage, play } = require("../../support/child");
const { thrown } = require("../../support/helpers");
const { mappings, probe, vmLck } = require("../../support/kernel");

/** Eight untouched, aligned pages. */
function newPages(shared = false) {
  const pages = (8 * pageSize) / 65536 + 1;
  return new WebAssembly.Memory({ initial: pages | 0, maximum: pages | 0, shared }).buffer;
}

function addresses(buffer) {
  return Array.from({ length: 8 }, (_, page) => probe().addressOf(new Uint8Array(buffer, page * pageSize, 1)));
}

/** One letter for each of the eight pages, once lockbuf's total is seen to be the kernel's. */
function locks(buffer) {
  if (status().lockedBytes !== vmLck()) return `lockbuf says ${status().lockedBytes}, the kernel ${vmLck()}`;
  const locked = mappings().filter(({ flags }) => flags.includes("lo"));
  const letter = (address) => (locked.some(({ start, end }) => start <= address && address < end) ? "L" : ".");
  return addresses(buffer).map(letter).join("");
}

const pages = (buffer, first, count) => new Uint8Array(buffer, first * pageSize, count * pageSize);
const describe = (error) => ({ ...error, message: error.message });

const scenarios = {
  /** Whether each call can lock all that the limit had free before a hash. */
  afterHashing() {
    const [secret, { buffer }] = [SecureBuffer.random(32), new WebAssembly.Memory({ initial: 16 })];
    const rest = new Uint8Array(buffer, 0, status().lockLimit - vmLck());
    const locks = { pin: () => pin(rest).dispose(), mlock: () => mlock(rest) };
    return Object.entries(locks).map(([call, lock]) => {
      const before = vmLck();
      hash("sha256", secret).dispose();
      return { call, hadStack: vmLck() > before, code: thrown(lock)?.code };
    });
  },

  wholePages() {
    const buffer = newPages();
    const resident = () =>
      addresses(buffer)
        .map((address) => (probe().isResident(address) ? "R" : "."))
        .join("");
    mlock(new Uint8Array(buffer, 5, 0));
    const before = [locks(buffer), resident()];
    mlock(new Uint8Array(buffer, 2 * pageSize - 1, pageSize + 2));
    return [...before, locks(buffer), resident()];
  },

  unlockOnce() {
    const buffer = newPages();
    for (let i = 0; i < 3; i++) mlock(pages(buffer, 0, 4));
    munlock(new Uint8Array(buffer, 2 * pageSize - 1, 2));
    return locks(buffer);
  },

  overLimit() {
    const buffer = newPages();
    mlock(pages(buffer, 2, 1));
    pin(pages(buffer, 4, 1));
    const errors = [mlock, pin].map((call) => describe(thrown(() => call(pages(buffer, 0, 8)))));
    return { errors, locks: locks(buffer) };
  },

  refused(errno) {
    if (errno) probe().forbid(["mlock"], errno);
    return describe(thrown(() => mlock(Buffer.alloc(100))));
  },

  pins() {
    const buffer = newPages();
    const [first, second] = [pin(pages(buffer, 0, 2)), pin(pages(buffer, 1, 2))];
    mlock(pages(buffer, 2, 2));
    const steps = [() => munlock(pages(buffer, 0, 2)), first.dispose, second.dispose, () => munlock(buffer)];
    return steps.map((step) => step() ?? locks(buffer));
  },

  secrets() {
    const secret = SecureBuffer.alloc(32);
    const before = vmLck();
    secret.use((bytes) => {
      pin(bytes).dispose();
      mlock(bytes);
      munlock(bytes.buffer);
    });
    return [before, vmLck(), status().lockedBytes];
  },

  /** Buffers this large get a mapping of their own, which is unmapped when they are collected. */
  async reuse() {
    const lockOne = (lock) => {
      const bytes = Buffer.allocUnsafeSlow(40 << 20).subarray(0, 3 * pageSize);
      return [probe().addressOf(bytes), lock(bytes)];
    };
    for (let tries = 0; tries < 20; tries++) {
      const [first] = lockOne(mlock);
      await collectGarbage();
      const [second, pinned] = lockOne(pin);
      const whilePinned = [vmLck(), status().lockedBytes];
      pinned.dispose();
      if (first === second) return { whilePinned, after: [vmLck(), status().lockedBytes] };
      await collectGarbage();
    }
    return "the address was never reused";
  },

  async pinKeepsAlive() {
    const [pinned, locked] = [pin, mlock].map((lock) => {
      const bytes = Buffer.allocUnsafeSlow(40 << 20).subarray(0, 1);
      lock(bytes);
      return new WeakRef(bytes.buffer);
    });
    await collectGarbage();
    return [
      pinned.deref() !== undefined,
      locked.deref() !== undefined,
      vmLck() / pageSize,
      status().lockedBytes / pageSize,
    ];
  },

  async threads() {
    const buffer = newPages(true);
    pin(pages(buffer, 0, 1));
    mlock(pages(buffer, 3, 1));
    const worker = new Worker(__filename, { workerData: buffer });
    await once(worker, "message");
    munlock(pages(buffer, 1, 1));
    const during = locks(buffer);
    await worker.terminate();
    return [during, locks(buffer)];
  },
};

if (isMainThread) play(scenarios);
else {
  munlock(workerData);
  pin(pages(workerData, 0, 2));
  mlock(pages(workerData, 5, 1));
  parentPort.on("message", () => {}).postMessage("locked");
}
