// Each scenario splices a secret's own page into the parent's FIFO, and then takes one way out.

const { once } = require("node:events");
const { isMainThread, parentPort, Worker, workerData } = require("node:worker_threads");
const { purge, purgeAsync, purgeOnSignals, SecureBuffer, SecureHeap, status } = require("lockbuf");
const { findCopies } = require("lockbuf/audit");
const { secretOf } = require("../../../dist/api/secure-buffer");
const { addressOf, collectGarbage, markedSecret, pause, play, report } = require("../../support/child");
const { ENDLESS } = require("../../support/derivations");
const { probe } = require("../../support/kernel");
const { watch } = require("../../support/watch");

function watchedSecret(fifo, options) {
  const secret = markedSecret(options);
  watch(fifo, addressOf(secret));
  globalThis.kept = secret;
  return secret;
}

const WAYS_OUT = {
  kill: () => process.kill(process.pid, "SIGKILL"),
  return: () => {},
  exit: () => process.exit(3),
  throw: () => setImmediate(() => require("./no-such-module")),
  reject: () => void Promise.reject(new Error("unhandled")),
  dispose: () => globalThis.kept.dispose() ?? WAYS_OUT.kill(),
  purge: () => purge() ?? WAYS_OUT.kill(),
};

function signal(name) {
  process.kill(process.pid, name);
  return new Promise((resolve) => setTimeout(resolve, 500));
}

const scenarios = {
  /** Copies a secret under the profiler's signals, far down the stack, where later calls do not reach. */
  interruptedCopies(way) {
    const secret = markedSecret({}, 64 << 10);
    const descend = (depth) => {
      if (depth > 0) return descend(depth - 1) + 1;
      for (let i = 0; i < 2000; i++) secret.clone().dispose();
      return 0;
    };
    for (let depth = 3000; depth > 1000; depth -= 100) descend(depth);
    if (way === "purge") purge();
    else secret.dispose();
    pause();
  },

  secret(fifo, way) {
    const secret = watchedSecret(fifo);
    process.on("exit", () => secret.use((bytes) => process.stderr.write(`handler read ${bytes[0]}`)));
    WAYS_OUT[way]();
  },

  loan(fifo, way) {
    globalThis.loan = markedSecret().lend();
    watch(fifo, probe().addressOf(globalThis.loan.bytes));
    WAYS_OUT[way]();
  },

  ticket(fifo, way) {
    const secret = markedSecret();
    secret.clone().transfer();
    watch(fifo, findCopies(secret).find(({ mapping }) => mapping === "lockbuf ticket").address);
    WAYS_OUT[way]();
  },

  derivation(fifo, way) {
    const password = markedSecret();
    ENDLESS.argon2(password);
    const copies = findCopies(password).filter(({ mapping }) => mapping === "lockbuf crypto");
    // The thread's stack may have one too. Its own copy comes after the 32 bytes of the key.
    watch(fifo, copies.find(({ address }) => address % 4096n === 32n).address);
    WAYS_OUT[way]();
  },

  async worker(fifo, way) {
    const worker = new Worker(__filename, { workerData: { fifo, way } }).on("error", () => {});
    const exited = new Promise((resolve) => worker.on("exit", resolve));
    await once(worker, "message");
    if (way === "main exits") process.exit();
    if (way === "terminate") worker.terminate();
    if (way !== "kill") await exited;
    WAYS_OUT.kill();
  },

  async forgotten(fifo, forget) {
    const heap = new SecureHeap();
    watchedSecret(fifo, { heap });
    SecureBuffer.alloc(1, { heap }).dispose();
    if (forget) globalThis.kept = undefined;
    await collectGarbage();
    report(heap.stats());
    WAYS_OUT.kill();
  },

  /** Takes its way out before any finalizer has run. */
  async collectedHeap(fifo, way) {
    watchedSecret(fifo, { heap: new SecureHeap() });
    globalThis.kept = undefined;
    await new Promise(setImmediate);
    globalThis.gc();
    if (way === "purge") purge();
    if (way === "purgeAsync") void purgeAsync();
    report(status().lockedBytes);
    WAYS_OUT.kill();
  },

  async forgottenHeapAndLoan() {
    const secret = SecureBuffer.alloc(32);
    const before = status().lockedBytes;
    const forget = () => {
      secret.lend({ writable: true }).bytes.fill(1);
      SecureBuffer.alloc(2000, { heap: new SecureHeap() });
    };
    forget();
    await collectGarbage();
    await collectGarbage();
    return [status().lockedBytes - before, secret.use((bytes) => bytes[0])];
  },

  async disposedDuringLoan() {
    const disposeOne = async () => {
      const heap = new SecureHeap();
      const secret = SecureBuffer.random(32, { heap });
      const arenas = new WeakRef(secretOf("secret", secret).heap.arenas);
      const loan = secret.useAsync(() => new Promise(setImmediate)).catch(() => {});
      heap.dispose();
      await loan;
      return arenas;
    };
    const arenas = await disposeOne();
    await collectGarbage();
    return arenas.deref() === undefined;
  },

  async signalled(fifo, name, setup) {
    const secret = watchedSecret(fifo);
    const seen = [];
    if (setup === "own handler") process.once(name, () => seen.push(secret.disposed));
    const guards = [purgeOnSignals(), purgeOnSignals()];
    if (setup === "stopped") for (const guard of guards) guard[Symbol.dispose]();
    await signal(name);
    report(seen);
    await signal(name);
  },

  twoVaults() {
    const [locked, open] = [new SecureHeap(), new SecureHeap()];
    const password = markedSecret({ heap: locked }, 32, 1);
    const entry = markedSecret({ heap: locked }, 32, 2);
    globalThis.kept = [password, entry.clone().seal(), entry.lend()];
    const other = markedSecret({ heap: open }, 32, 3);
    pause();
    locked.purge();
    pause(other.use((bytes) => bytes.length));
  },
};

if (isMainThread) play(scenarios);
else {
  watchedSecret(workerData.fifo);
  parentPort.postMessage("ready");
  if (["kill", "terminate", "main exits"].includes(workerData.way)) setInterval(() => {}, 1000);
  else WAYS_OUT[workerData.way]();
}
