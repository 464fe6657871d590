// Changes the first byte of a shared array back and forth, until the last one is set.

const { parentPort, workerData: bytes } = require("node:worker_threads");

parentPort.postMessage("racing");
while (Atomics.load(bytes, bytes.length - 1) === 0) Atomics.xor(bytes, 0, 1);
