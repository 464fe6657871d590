// Cryptography, for a parent that searches this process or has set it a limit.

const node = require("node:crypto");
const { once } = require("node:events");
const { openSync, readSync } = require("node:fs");
const { setTimeout: sleep } = require("node:timers/promises");
const { isMainThread, parentPort, Worker, workerData } = require("node:worker_threads");
const { purge, SecureBuffer, SecureHeap } = require("lockbuf");
const { argon2, decrypt, encrypt, sign } = require("lockbuf/crypto");
const { addon } = require("../../../dist/native/addon");
const { CryptoComputation, run } = require("../../../dist/calls/compute");
const { GIVEN, perform, SYNCHRONOUS } = require("../../support/algorithms");
const { fill, markedSecret, pause, play, report } = require("../../support/child");
const { ENDLESS } = require("../../support/derivations");
const { codeOf, hexOf, marker, rejectionCode } = require("../../support/helpers");
const { mappings, probe, readMemory, vmLck } = require("../../support/kernel");

const keyAndText = (options) => [markedSecret(options, 32, 1), markedSecret(options, 304, 2)];
const COST = { ...GIVEN, memoryKiB: 1024, passes: 1, lanes: 1 };

const LONG_TEXT = 32 << 20;

function roundTrip(key) {
  const text = decrypt("aes-256-gcm", key, encrypt("aes-256-gcm", key, "entry"));
  const exposed = text.exposeString();
  text.dispose();
  return exposed;
}

/** As careful as node:crypto allows: the key is lent, and the result taken. */
function byNode(key, text) {
  const nonce = Buffer.alloc(12);
  const encrypted = encrypt("aes-256-gcm", key, text, { nonce });
  const cipher = key.use((bytes) => node.createDecipheriv("aes-256-gcm", bytes, nonce));
  const hmac = key.use((bytes) => node.createHmac("sha256", bytes));
  return [cipher, hmac, SecureBuffer.take(cipher.update(encrypted.subarray(0, -16)))];
}

/** Until its thread has had time to get going, by the kernel's count. */
async function startDeriving(name, backend, options) {
  const password = markedSecret({ heap: new SecureHeap({ backend }) });
  const before = process.cpuUsage();
  ENDLESS[name](password, options).catch(() => {});
  password.dispose();
  while (process.cpuUsage(before).user < 100_000) await sleep(20);
}

/** The mapping that a first call adds. */
function stackOf(key) {
  const locked = () => mappings().filter((mapping) => mapping.locked);
  const before = locked();
  encrypt("aes-256-gcm", key, "");
  return locked().find(({ start }) => !before.some((mapping) => mapping.start === start));
}

const scenarios = {
  async inTurn(names) {
    for (const name of names) {
      const secrets = keyAndText();
      globalThis.kept = [secrets, await perform(name, ...secrets)];
      pause();
      purge();
      pause();
    }
  },

  control(crashes) {
    globalThis.kept = byNode(...keyAndText());
    purge();
    if (crashes) probe().crash();
    pause();
  },

  async crashAfter(name) {
    const { crash } = probe();
    const result = perform(name, ...keyAndText());
    if (result instanceof Promise) await result;
    crash();
  },

  async deriving(name, backend, options) {
    await startDeriving(name, backend, options);
    pause();
    purge();
    pause();
  },

  async crashDeriving(name, options) {
    await startDeriving(name, "mlock", options);
    probe().crash();
  },

  stack(backend) {
    const { start, end, flags } = stackOf(SecureBuffer.random(32, { heap: new SecureHeap({ backend }) }));
    const below = mappings().find((mapping) => mapping.end === start);
    const zeros = readMemory("self", start, Number(end - start))?.every((byte) => byte === 0) ?? "unreadable";
    return { flags, below: below.access, zeros };
  },

  /** Goes round the algorithms until it is killed. The text is long, so that most signals land on the locked stack. */
  busy(names = SYNCHRONOUS) {
    const [key, text] = [SecureBuffer.random(32), SecureBuffer.random(200_001)];
    report(stackOf(key));
    for (;;) {
      for (const name of names) perform(name, key, text).dispose?.();
      report();
    }
  },

  async crowded(backend) {
    const heap = new SecureHeap({ backend });
    const keys = Array.from({ length: 200 }, () => markedSecret({ heap }));
    const before = roundTrip(keys[0]);
    const derivations = keys.slice(0, 30).map((key) => argon2("argon2id", key, COST));
    const during = roundTrip(keys[1]);
    const derived = await Promise.all(derivations);
    return {
      texts: [before, during],
      keys: [...new Set(derived.map(hexOf))],
      locked: derived.every((key) => key.locked),
    };
  },

  async full() {
    const key = SecureBuffer.random(32);
    const encrypted = encrypt("aes-256-gcm", key, "entry");
    const { secrets } = fill(32);
    const stackWasGivenBack = secrets.length > 1500;
    secrets.pop().dispose();
    const state = () => JSON.stringify([vmLck(), SecureHeap.default.stats()]);
    const before = state();
    const codes = [
      codeOf(() => encrypt("aes-256-gcm", key, "entry")),
      codeOf(() => decrypt("aes-256-gcm", key, encrypted)),
      await rejectionCode(argon2("argon2id", key, COST)),
    ];
    const unchanged = state() === before;
    for (const secret of secrets) secret.dispose();
    return { stackWasGivenBack, codes, unchanged, afterwards: roundTrip(key) };
  },

  async lockedWork() {
    const key = SecureBuffer.random(32);
    const attempt = (memoryKiB) => rejectionCode(argon2("argon2id", key, { ...COST, memoryKiB, lockWorkMemory: true }));
    return (await Promise.all([512, 512, 1024, 512].map(attempt))).map((code) => code ?? "derived");
  },

  async unlocked() {
    const key = markedSecret({ heap: new SecureHeap({ onLockFailure: "warn" }) });
    return [roundTrip(key), hexOf(await argon2("argon2id", key, COST))];
  },

  /** The warning comes between a call's first try and its second. */
  warningThatCalls() {
    const key = markedSecret({ heap: new SecureHeap({ onLockFailure: "warn" }) });
    fill(1000);
    let warnings = 0;
    process.emitWarning = () => sign("hmac-sha1", key, ["warning", `${++warnings}`]);
    const tag = sign("hmac-sha256", key, "message");
    return { warnings, isRight: tag.equals(node.createHmac("sha256", marker()).update("message").digest()) };
  },

  async crowdedWorkers() {
    const workers = [1, 2, 3].map(() => new Worker(__filename, { workerData: "derive" }));
    return (await Promise.all(workers.map((worker) => once(worker, "exit")))).flat();
  },

  /** Each worker makes its calls, and then sleeps with its key. */
  async callingWorkers(together) {
    const reports = [];
    for (let i = 0; i < 3; i++) {
      const worker = new Worker(__filename, { workerData: "call" });
      reports.push(once(worker, "message").finally(() => worker.unref()));
      if (!together) await reports[i];
    }
    return (await Promise.all(reports)).flat();
  },

  /** The parts are too large to be locked when joined. A stack would fit. */
  manyParts() {
    const [key, part] = [SecureBuffer.random(32), SecureBuffer.random(4096)];
    return encrypt("aes-256-gcm", key, Array(1000).fill(part)).length;
  },

  /** Two derivations that the limit could hold together, but with nothing to spare. */
  async twoWorkMemories() {
    const key = SecureBuffer.random(32);
    for (let i = 0; i < 2; i++) ENDLESS.argon2(key, { memoryKiB: 3900 }).catch(() => {});
    const before = process.cpuUsage();
    while (process.cpuUsage(before).user < 200_000) await sleep(20);
    const locked = vmLck();
    purge();
    return locked;
  },

  /** Ends once calls of this thread's have begun and ended in the middle of one call of a worker's. */
  async overlap() {
    const [key, worker] = [SecureBuffer.random(32), new Worker(__filename, { workerData: "encrypt" })];
    const [[output], memory, word] = [await once(worker, "message"), openSync("/proc/self/mem"), Buffer.alloc(4)];
    worker.unref();
    const wordAt = (offset) => readSync(memory, word, 0, 4, BigInt(output) + BigInt(offset)) && word.readInt32LE();
    // The worker clears its output from the front, and then fills it from the front, with other bytes each time.
    const midway = () => {
      const first = wordAt(0);
      return wordAt(LONG_TEXT - 4) === 0 ? first : 0;
    };
    for (let seen = 0; seen === 0 || seen !== midway(); ) {
      seen = midway();
      decrypt("aes-256-gcm", key, encrypt("aes-256-gcm", key, "entry"), { isolated: true }).dispose();
    }
    return true;
  },
};

if (isMainThread) play(scenarios);
else if (workerData === "derive") for (let i = 0; i < 5; i++) argon2("argon2id", SecureBuffer.random(32), COST);
else if (workerData === "call") {
  const key = SecureBuffer.random(32);
  const codes = Array.from({ length: 200 }, () => codeOf(() => roundTrip(key)) ?? "entry");
  parentPort.postMessage([...new Set(codes)].join());
  parentPort.on("message", () => key);
} else {
  // Only this layer can write a ciphertext where another thread sees it grow.
  const [output, nonce] = [Buffer.alloc(LONG_TEXT), Buffer.alloc(16)];
  parentPort.postMessage(probe().addressOf(output));
  for (;;) {
    const { Algorithm, Operation } = addon();
    const inputs = [node.randomBytes(32), nonce, Buffer.alloc(output.length), []];
    run(new CryptoComputation(Operation.Encrypt, Algorithm.Aes256Ctr, inputs), output);
    output.fill(0);
  }
}
