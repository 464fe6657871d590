// A worker is the first to load lockbuf, and ends. Only then does the main thread load it, to claim its ticket.

const { once } = require("node:events");
const { isMainThread, parentPort, Worker } = require("node:worker_threads");

async function main() {
  const worker = new Worker(__filename);
  const [[ticket]] = await Promise.all([once(worker, "message"), once(worker, "exit")]);
  console.log(require("lockbuf").SecureBuffer.claim(ticket).exposeString());
}

if (isMainThread) main();
else parentPort.postMessage(require("lockbuf").SecureBuffer.fromString("abc").transfer());
