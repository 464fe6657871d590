// An app with crashReporter on, whose main thread stands still in a system call while another thread crashes.

const { once } = require("node:events");
const { openSync, readSync } = require("node:fs");
const { setTimeout: sleep } = require("node:timers/promises");
const { isMainThread, parentPort, Worker } = require("node:worker_threads");
const { hardenProcess, SecureHeap } = require("lockbuf");
const { pbkdf2 } = require("lockbuf/crypto");
const { markedBuffer, markedSecret, report } = require("../../support/child");
const { mappings, probe } = require("../../support/kernel");

/** Reports, and then waits with the address of `bytes` in a register, as any native call on them has. */
function waitOn(bytes) {
  report(mappings().filter(({ flags }) => flags.includes("lo")));
  readSync(0, bytes, 0, 1);
}

/** `fd` is its /proc file, which a plain user can open only before hardenProcess. */
function mainThreadWaits(fd) {
  const line = Buffer.alloc(200);
  readSync(fd, line, 0, line.length, 0);
  return /^\d+ 0x0 \w+ 0x1 /.test(line);
}

const STATES = {
  "plain Buffer": () => waitOn(markedBuffer(64)),
  "at rest": () => waitOn(Buffer.alloc(1)),
  "on loan": (secret) => secret.use(waitOn),
  async deriving(secret) {
    void pbkdf2("sha256", secret, { salt: "salt", size: 32, iterations: 2 ** 31 });
    await sleep(500);
    waitOn(Buffer.alloc(1));
  },
};

async function crashWhile(state, options, hardening) {
  const { app, crashReporter } = require("electron");
  app.setPath("crashDumps", process.cwd());
  crashReporter.start({ uploadToServer: false });
  await app.whenReady();
  await once(new Worker(__filename), "message");
  if (hardening) hardenProcess(hardening);
  const secret = markedSecret({ heap: new SecureHeap(options) }, 64);
  await STATES[state](secret);
}

if (isMainThread) require("./app").playApp({ crashWhile });
else {
  const fd = openSync(`/proc/self/task/${process.pid}/syscall`);
  setInterval(() => mainThreadWaits(fd) && probe().poke(8n, 0), 20);
  parentPort.postMessage("watching");
}
