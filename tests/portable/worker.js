// Claims a ticket, answers with one for the reversed secret, and ends holding a secret and a pin.

const { parentPort, workerData } = require("node:worker_threads");
const { purgeOnSignals, SecureBuffer } = require("lockbuf");
const { pin } = require("lockbuf/posix");
const { codeOf } = require("../support/helpers");

const secret = SecureBuffer.claim(workerData);
secret.mutate((bytes) => bytes.reverse());
globalThis.kept = [SecureBuffer.random(9000), pin(Buffer.alloc(9000))];
parentPort.postMessage({ ticket: secret.transfer(), signals: codeOf(purgeOnSignals) });
