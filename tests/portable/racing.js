// Writes each of some messages over a shared array in turn, until its last byte is set.

const { parentPort, workerData } = require("node:worker_threads");

const { shared, messages } = workerData;

parentPort.postMessage("racing");
for (let turn = 0; Atomics.load(shared, shared.length - 1) === 0; turn++) {
  shared.set(messages[turn % messages.length]);
  for (const until = performance.now() + 0.02; performance.now() < until; );
}
