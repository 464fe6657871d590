const { once } = require("node:events");
const { isMainThread, parentPort, Worker } = require("node:worker_threads");
const { SecureBuffer, status } = require("lockbuf");
const { pbkdf2 } = require("lockbuf/crypto");
const { mlock, munlock, pageSize, pin } = require("lockbuf/posix");
const { addon } = require("../../../dist/native/addon");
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
  /** How far the addon's count of locked bytes rises while the kernel shows a worker's sealing stack. */
  async countsBesideSealing() {
    const worker = new Worker(__filename);
    await once(worker, "message");
    const before = vmLck();
    worker.postMessage("go");
    let [counted, sightings] = [0, 0];
    while (sightings < 200) {
      if (vmLck() > before) sightings++;
      counted = Math.max(counted, addon().budget().lockedBytes);
    }
    await worker.terminate();
    return { excess: Math.max(0, counted - before) };
  },

  /** The codes of the calls that fail while a worker seals. Each fits the limit, but not beside the worker's stack. */
  async besideSealing() {
    const [key, { buffer }] = [SecureBuffer.random(32), new WebAssembly.Memory({ initial: 16 })];
    const worker = new Worker(__filename);
    await once(worker, "message");
    const rest = new Uint8Array(buffer, 0, status().lockLimit - vmLck());
    worker.postMessage("go");
    const calls = {
      pin: () => pin(rest).dispose(),
      mlock() {
        mlock(rest);
        munlock(rest);
      },
      alloc() {
        const secrets = [];
        try {
          while (secrets.length < rest.length / pageSize) secrets.push(SecureBuffer.alloc(pageSize - 96));
        } finally {
          for (const secret of secrets) secret.dispose();
        }
      },
      pbkdf2: async () => (await pbkdf2("sha256", key, { salt: "saltsalt", size: 32, iterations: 1 })).dispose(),
    };
    const failures = new Set();
    for (const [name, call] of Object.entries(calls)) {
      for (let round = 0; round < 2000; round++) {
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
