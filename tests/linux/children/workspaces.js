// Calls and derivations that need the room of a locked stack that a worker is busy on.

const { once } = require("node:events");
const { setTimeout: sleep } = require("node:timers/promises");
const { isMainThread, parentPort, Worker, workerData } = require("node:worker_threads");
const { SecureBuffer } = require("lockbuf");
const { encrypt, hmac, pbkdf2 } = require("lockbuf/crypto");
const { ENDLESS } = require("../../support/derivations");
const { rejectionCode } = require("../../support/helpers");
const { play } = require("../../support/child");

const CALLS = {
  sealed: async (key) => void encrypt("aes-256-gcm", key, "text"),
  derivation: async (key) => (await pbkdf2("sha256", key, { salt: "salt", size: 32, iterations: 1 })).dispose(),
};

if (isMainThread) {
  play({
    /** `ballast` isolated secrets leave room for one stack, and not for two. */
    async besideBusyWorker(call, ballast) {
      const key = SecureBuffer.random(32).seal();
      const kept = Array.from({ length: ballast }, () => SecureBuffer.alloc(1, { isolated: true }));
      const worker = new Worker(__filename);
      await once(worker, "message");
      await sleep(20);
      const outcome = await CALLS[call](key).then(
        () => "done",
        (error) => error.code,
      );
      await worker.terminate();
      return { outcome, kept: kept.length };
    },

    /** The worker's derivation has the room, so this thread's waits until it is aborted, or the worker ends. */
    async behindWorkersDerivation(aborts) {
      const [worker, controller] = [new Worker(__filename, { workerData: "derive" }), new AbortController()];
      await once(worker, "message");
      worker.unref();
      const options = { salt: "salt", size: 32, iterations: 1, signal: controller.signal };
      const outcome = rejectionCode(pbkdf2("sha256", SecureBuffer.random(32), options)).then((code) => code ?? "done");
      const before = await Promise.race([outcome, sleep(100, "waiting")]);
      if (aborts) controller.abort();
      else await worker.terminate();
      return { before, after: await outcome };
    },
  });
} else if (workerData === "derive") {
  ENDLESS.pbkdf2(SecureBuffer.random(32));
  parentPort.postMessage("busy");
} else {
  const [key, text] = [SecureBuffer.random(32), Array(64).fill(Buffer.alloc(1 << 20))];
  hmac("sha512", key, "");
  parentPort.postMessage("busy");
  for (;;) {
    try {
      hmac("sha512", key, text);
    } catch (error) {
      // A derivation has the only stack for a moment.
      if (error.code !== "ERR_LOCKBUF_LOCK_FAILED") throw error;
    }
  }
}
