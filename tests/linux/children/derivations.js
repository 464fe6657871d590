// Derivations, for a parent that watches their threads or has set this process a limit.

const { readdirSync, readFileSync } = require("node:fs");
const os = require("node:os");
const { setTimeout: sleep } = require("node:timers/promises");
const { purge, SealedBuffer } = require("lockbuf");
const { aesKdf, argon2, pbkdf2, scrypt } = require("lockbuf/crypto");
const { markedSecret, pause, play } = require("../../support/child");
const { ENDLESS } = require("../../support/derivations");
const { gate, hexOf, marker, rejectionCode } = require("../../support/helpers");
const { vmLck } = require("../../support/kernel");

/** So that every machine runs the same number of threads. */
function pretendProcessors(count) {
  os.availableParallelism = () => count;
}

function threadsOfDerivations() {
  const nameOf = (thread) => readFileSync(`/proc/self/task/${thread}/comm`, "utf8");
  return readdirSync("/proc/self/task").filter((thread) => nameOf(thread) === "lockbuf\n");
}

/** Resolves once an endless Argon2 has made progress, to a function that aborts it. */
async function startLanes(cost) {
  const [controller, running] = [new AbortController(), gate()];
  const options = { ...cost, signal: controller.signal, onProgress: running.open };
  const outcome = rejectionCode(ENDLESS.argon2(markedSecret(), { ...options, passes: 2 ** 32 - 1 }));
  await running.opened;
  return () => {
    controller.abort();
    return outcome;
  };
}

play({
  async noThread() {
    const password = markedSecret();
    const before = vmLck();
    const { code, syscall } = await ENDLESS.pbkdf2(password).catch((error) => error);
    return { code, syscall, leftLocked: vmLck() - before };
  },

  async stopsAmidSignals() {
    let heard = 0;
    process.on("SIGURG", () => heard++);
    const codes = new Set();
    for (const derive of Object.values(ENDLESS)) {
      const outcome = rejectionCode(derive(markedSecret()));
      await sleep(20);
      process.kill(process.pid, "SIGURG");
      purge();
      codes.add(await outcome);
    }
    while (heard < Object.keys(ENDLESS).length) await sleep(5);
    return { codes: [...codes], heard };
  },

  async lanes(processors, cost) {
    pretendProcessors(processors);
    const abort = await startLanes(cost);
    const threads = threadsOfDerivations().length;
    await abort();
    return { threads, key: hexOf(await argon2("argon2id", markedSecret(), cost)) };
  },

  async longInputs(length, cost) {
    const [plain, size] = [marker(length), cost.size];
    const sealed = SealedBuffer.concat([plain]);
    return {
      pbkdf2: hexOf(await pbkdf2("sha512", sealed, { salt: ["a", sealed, plain], size, iterations: 2 })),
      inParts: hexOf(
        await pbkdf2("sha1", sealed, { salt: ["", ...Array(60).fill(marker(1000))], size, iterations: 1 }),
      ),
      scrypt: hexOf(await scrypt(sealed, { salt: sealed, size, N: 4, r: 1, p: 1 })),
      argon2: hexOf(await argon2("argon2id", sealed, { ...cost, pepper: sealed })),
    };
  },

  async queueOfSealed(count) {
    const password = markedSecret({ isolated: true }).seal();
    const options = { salt: "salt", size: 32, iterations: 1, isolated: false };
    const derive = () => pbkdf2("sha256", password, options).then(hexOf);
    const keys = Array.from({ length: count }, derive);
    password.dispose();
    return [...new Set(await Promise.all(keys))];
  },

  /** Pauses while a derivation runs, and again after a purge. */
  async ofSealed(length) {
    const password = markedSecret({}, length).seal();
    const running = gate();
    const outcome = rejectionCode(ENDLESS.scrypt(password, { onProgress: running.open }));
    await running.opened;
    pause();
    purge();
    pause(await outcome);
  },

  /** Pauses with a key from each, and again after a purge. */
  async pepperAndAesKdf(cost, rounds) {
    const keys = [
      await argon2("argon2id", markedSecret({}, 32, 1), { ...cost, pepper: markedSecret({}, 32, 2) }),
      await aesKdf(markedSecret({}, 32, 3), { seed: Buffer.alloc(32), rounds }),
    ];
    pause(keys.length);
    purge();
    pause();
  },

  async filling(cost) {
    pretendProcessors(cost.lanes);
    const abort = await startLanes(cost);
    pause(threadsOfDerivations());
    await abort();
    pause();
  },
});
