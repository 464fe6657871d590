const { once } = require("node:events");
const { isMainThread, parentPort, Worker } = require("node:worker_threads");
const { SecureBuffer } = require("lockbuf");
const { encrypt, pbkdf2 } = require("lockbuf/crypto");
const { pageSize } = require("lockbuf/posix");
const { fill, play, report } = require("../../support/child");
const { vmLck } = require("../../support/kernel");

/** While it waits, it has locked all that it ever will, but for the stack that it seals on. */
async function sealForEver() {
  let secret = SecureBuffer.random(2 * pageSize)
    .seal()
    .open();
  parentPort.postMessage("ready");
  await once(parentPort, "message");
  for (;;) {
    const sealed = secret.seal();
    secret = sealed.open();
    sealed.dispose();
  }
}

const scenarios = {
  /** The codes of the calls that fail while a worker seals. The limit has room for one workspace, and not for two. */
  async besideSealing() {
    const [key, worker] = [SecureBuffer.random(32), new Worker(__filename)];
    await once(worker, "message");
    worker.postMessage("go");
    const calls = {
      encrypt: () => encrypt("aes-256-gcm", key, "text"),
      pbkdf2: async () => (await pbkdf2("sha256", key, { salt: "saltsalt", size: 32, iterations: 1 })).dispose(),
    };
    const failures = new Set();
    for (const [name, call] of Object.entries(calls)) {
      for (let round = 0; round < 300; round++) {
        try {
          await call();
        } catch (error) {
          failures.add(`${name}: ${error.code}`);
        }
      }
    }
    await worker.terminate();
    return [...failures];
  },

  normalizing() {
    report({ leftLocked: vmLck() });
    const text = SecureBuffer.fromString("é".repeat(pageSize));
    for (;;) text.normalize("NFD").dispose();
  },

  /** Seals and opens a large secret until it is killed. No cipher call has left it a locked stack. */
  busy(atTheLimit) {
    let secret = SecureBuffer.random(64 * pageSize);
    const ballast = atTheLimit ? fill(pageSize).secrets : [];
    const before = vmLck();
    secret = secret.seal().open();
    report({ ballast: ballast.length, leftLocked: vmLck() - before });
    for (;;) secret = secret.seal().open();
  },
};

if (isMainThread) play(scenarios);
else sealForEver();
