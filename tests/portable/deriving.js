// As a program, awaits one derivation or exits in the middle of others. As a worker, derives until it is ended.

const { parentPort } = require("node:worker_threads");
const { SecureBuffer } = require("lockbuf");
const { ENDLESS } = require("../support/derivations");

const password = SecureBuffer.random(32);
if (process.argv[2] === "return") {
  ENDLESS.argon2(password, { passes: 200 }).then((key) => console.log(`${key.byteLength}`));
} else {
  for (const derive of Object.values(ENDLESS)) derive(password);
  setTimeout(() => (parentPort ? parentPort.postMessage("deriving") : process.exit(3)), 50);
}
