const { once } = require("node:events");
const { setTimeout: sleep } = require("node:timers/promises");
const { isMainThread, parentPort, Worker, workerData } = require("node:worker_threads");
const { parseJson, purge, readSecret, readSecretSync, SecureBuffer, SecureHeap, status } = require("lockbuf");
const { fill, play } = require("../../support/child");
const { codeOf, rejectionCode, thrown } = require("../../support/helpers");
const { mappings, vmLck } = require("../../support/kernel");

/** Calls `action` at every depth from the end of the stack, until it has worked a hundred times in a row. */
function nearOverflow(action) {
  const counts = { overflows: 0, streak: 0 };
  const descend = () => {
    try {
      descend();
    } catch {}
    if (counts.streak >= 100) return;
    try {
      action();
      counts.streak++;
    } catch (error) {
      if (error instanceof RangeError) counts.overflows++;
      else counts.fault ??= error;
      counts.streak = 0;
    }
  };
  descend();
  if (counts.fault) throw counts.fault;
  return counts.overflows;
}

function countLookups(action) {
  const { deref } = WeakRef.prototype;
  let lookups = 0;
  WeakRef.prototype.deref = function () {
    return ++lookups && deref.call(this);
  };
  action();
  return lookups;
}

/** Work that is quicker where pages stay locked for the next time. */
async function useAndDrop() {
  const key = SecureBuffer.alloc(32);
  for (let i = 0; i < 500; i++) key.use(() => {});
  await Promise.all(Array.from({ length: 100 }, () => key.useAsync(() => sleep(1))));
  SecureBuffer.alloc(400_000).dispose();
}

const scenarios = {
  async isolatedInWorkers() {
    const workers = Array.from({ length: 4 }, () => new Worker(__filename));
    const reports = (await Promise.all(workers.map((worker) => once(worker, "message")))).flat();
    const ticket = codeOf(() => SecureBuffer.alloc(1).transfer());
    await Promise.all(workers.map((worker) => worker.terminate()));
    return {
      codes: [...new Set(reports.map(({ code }) => code)), ticket],
      total: reports.reduce((sum, { count }) => sum + count, 0),
      afterwards: SecureBuffer.alloc(1, { isolated: true }).locked,
    };
  },

  async idleThreads() {
    const workers = Array.from({ length: 8 }, () => new Worker(__filename, { workerData: "idle" }));
    await Promise.all(workers.map((worker) => once(worker, "message")));
    const byWorkers = vmLck();
    await useAndDrop();
    const byMain = vmLck() - byWorkers;
    await Promise.all(workers.map((worker) => worker.terminate()));
    return { byWorkers, byMain };
  },

  /** What a larger secret leaves locked, refused or disposed, while a loan has the reserve. */
  besideLoan(size, larger, tooLarge) {
    const loan = SecureBuffer.alloc(32).lend();
    const secret = SecureBuffer.alloc(size);
    const ofWindows = () => vmLck() - SecureHeap.default.stats().lockedBytes;
    const before = ofWindows();
    const code = codeOf(() => SecureBuffer.alloc(tooLarge));
    const refused = ofWindows() - before;
    SecureBuffer.alloc(larger).dispose();
    const disposed = ofWindows() - before;
    loan.end();
    fill(32);
    return { code, refused, disposed, lent: secret.use((bytes) => bytes.length) };
  },

  async readsAtOnce(path, count) {
    const codes = await Promise.all(Array.from({ length: count }, () => rejectionCode(readSecret(path))));
    return [[...new Set(codes)].sort(), codes.filter((code) => !code).length];
  },

  tickets() {
    let [count, secret] = [0, SecureBuffer.alloc(1)];
    const code = codeOf(() => {
      for (; count < 33_000; count++) secret = secret.transfer() && SecureBuffer.alloc(1);
    });
    const kept = !secret.disposed;
    purge();
    return { count, code, kept, afterwards: SecureBuffer.claim(SecureBuffer.alloc(1).transfer()).byteLength };
  },

  /** For each count of free pages, whether a new heap's first secret is refused, or else can be sealed. */
  lastPage() {
    const { secrets } = fill(4000);
    return Array.from({ length: 4 }, () => {
      secrets.pop().dispose();
      const heap = new SecureHeap();
      let secret;
      const refusal = codeOf(() => (secret = SecureBuffer.alloc(3000, { heap })));
      const outcome = refusal ? "refused" : (codeOf(() => secret.seal()) ?? "sealed");
      heap.dispose();
      return outcome;
    });
  },

  async read(source, alsoFail) {
    const key = SecureBuffer.alloc(32);
    const state = () => JSON.stringify([status().lockedBytes, vmLck(), SecureHeap.default.stats()]);
    const before = state();
    const failures = [];
    for (const [path, options] of alsoFail
      ? [["/dev/zero"], [source, { format: "hex" }], [source, { maxBytes: 99_999 }]]
      : []) {
      failures.push([
        await rejectionCode(readSecret(path, options)),
        codeOf(() => readSecretSync(path, options)),
        state() === before,
      ]);
    }
    const secret = await readSecret(source);
    return { failures, size: secret.use((bytes) => bytes.length), key: key.locked };
  },

  /** What Jest does for each file. */
  async moduleCopies() {
    const lengths = [];
    for (let i = 0; i < 20; i++) {
      for (const path of Object.keys(require.cache)) if (path.includes("/dist/")) delete require.cache[path];
      const key = require("lockbuf").SecureBuffer.random(32);
      lengths.push(key.use((bytes) => bytes.length));
      key.dispose();
      await null;
    }
    return lengths;
  },

  /** Returns how much V8's heap grows over half a million secrets. */
  neverYields(way) {
    const batch = () => Array.from({ length: 5000 }, () => SecureBuffer.alloc(32));
    const disposeBatch = () => batch().map((secret) => secret.dispose());
    const json = JSON.stringify(Array(5000).fill("a"));
    const parseAndPurge = () => [parseJson(SecureBuffer.fromString(json)), purge()][0];
    const round = { dispose: disposeBatch, purge: parseAndPurge, both: () => disposeBatch() && parseAndPurge() }[way];
    const heapAfter = (rounds) => {
      for (let i = 0; i < rounds; i++) round();
      globalThis.gc();
      return process.memoryUsage().heapUsed;
    };
    const warm = heapAfter(10);
    return heapAfter(100) - warm;
  },

  /** How often a heap is looked up while one "warn" heap is refused a hundred pages, beside `count` others. */
  refusalsBesideHeaps(count) {
    process.removeAllListeners("warning");
    const alloc = (heap = new SecureHeap({ onLockFailure: "warn" })) => SecureBuffer.alloc(4000, { heap });
    globalThis.kept = Array.from({ length: count }, () => alloc());
    const heap = new SecureHeap({ onLockFailure: "warn" });
    alloc(heap);
    return countLookups(() => Array.from({ length: 100 }, () => alloc(heap)));
  },

  /** Counts how often a heap is looked up, which is what a quadratic purge spends its time on. */
  purgeHeaps(count) {
    const secrets = Array.from({ length: count }, () => SecureBuffer.alloc(32, { heap: new SecureHeap() }));
    const lookups = countLookups(purge);
    return {
      lookups,
      left: secrets.filter((secret) => !secret.disposed).length,
      marked: mappings().filter(({ flags }) => flags.includes("lo")).length,
    };
  },

  overflow(warm) {
    const secret = SecureBuffer.fromString("abc");
    const recurse = () => secret.use(recurse);
    const actions = {
      use: () => secret.use(() => {}),
      mutate: () => secret.mutate(() => {}),
      lend: () => secret.lend().end(),
      nested: () => secret.use(() => secret.use(() => secret.use(() => {}))),
      resize: () => secret.resize(secret.byteLength > 3 ? 3 : 9000),
      grow: () => secret.resize(secret.byteLength > 3 ? 3 : 9),
      recursion: () => codeOf(recurse),
    };
    const faults = [];
    for (const [name, action] of Object.entries(actions)) {
      for (let i = 0; i < warm; i++) if (name !== "recursion") action();
      const overflows = name === "recursion" ? Number(thrown(recurse) !== undefined) : nearOverflow(action);
      const { secrets, usedBytes } = SecureHeap.default.stats();
      const right = secrets === 1 && usedBytes === secret.byteLength && secret.resize(3).use(String) === "abc";
      if (!right || overflows === 0) faults.push(name);
    }
    purge();
    return { faults, locked: vmLck() };
  },
};

if (isMainThread) play(scenarios);
else if (workerData === "idle") {
  void useAndDrop().then(() => {
    parentPort.postMessage(null);
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
  });
} else {
  const { secrets, error } = fill(1, { isolated: true });
  parentPort.on("message", () => secrets);
  parentPort.postMessage({ code: error.code.replace("ERR_LOCKBUF_", ""), count: secrets.length });
}
