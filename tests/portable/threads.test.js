const { spawnSync } = require("node:child_process");
const { once } = require("node:events");
const { setTimeout: sleep } = require("node:timers/promises");
const { Worker } = require("node:worker_threads");
const { purge, SecureBuffer, status } = require("lockbuf");
const { sign } = require("lockbuf/crypto");
const { codeOf, testIf } = require("../support/helpers");

afterEach(purge);

const withWorkers = testIf(process.type !== "renderer", "Electron's renderers have no worker threads");

withWorkers("a secret goes to a worker and back, outlives it, and the worker's locks end with it", async () => {
  const secret = SecureBuffer.fromString("abc");
  const worker = new Worker(require.resolve("./worker"), { workerData: secret.transfer() });
  const [[{ ticket, signals }]] = await Promise.all([once(worker, "message"), once(worker, "exit")]);
  expect([secret.disposed, SecureBuffer.claim(ticket).exposeString(), signals]).toEqual([true, "cba", "UNSUPPORTED"]);
  purge();
  // Bun and Deno report a worker's exit a moment before they have cleaned up after it.
  for (let i = 0; i < 200 && status().lockedBytes > 0; i++) await sleep(10);
  expect(status().lockedBytes).toBe(0);
});

// Ed25519 reads its message twice. Two signatures with one nonce and different messages give the key away.
withWorkers("a message in shared memory is signed as it was at one moment, while a worker changes it", async () => {
  const [key, shared] = [SecureBuffer.random(32), new Uint8Array(new SharedArrayBuffer(20_001))];
  const signatureOf = (message) => sign("ed25519", key, message.subarray(0, -1)).toString("hex");
  const right = [0, 1].map((first) => signatureOf(new Uint8Array(shared.length).fill(first, 0, 1)));
  const worker = new Worker(require.resolve("./racing"), { workerData: shared });
  await once(worker, "message");
  const seen = new Set();
  try {
    for (let count = 0; count < 500 || seen.size < 2; count++) seen.add(signatureOf(shared));
  } finally {
    Atomics.store(shared, shared.length - 1, 1);
  }
  await once(worker, "exit");
  expect([...seen].sort()).toEqual(right.sort());
});

test("a ticket outlives the only thread that had lockbuf loaded", () => {
  const { stdout, stderr } = spawnSync(process.execPath, [require.resolve("./orphan")], { encoding: "utf8" });
  expect([stdout, stderr]).toEqual(["abc\n", ""]);
});

test("a ticket is claimed once, and purge spends those that were not", () => {
  const [first, second] = [SecureBuffer.alloc(0).transfer(), SecureBuffer.alloc(5).transfer()];
  expect(SecureBuffer.claim(structuredClone(first)).byteLength).toBe(0);
  expect(codeOf(() => SecureBuffer.claim(first))).toBe("DISPOSED");
  purge();
  expect([codeOf(() => SecureBuffer.claim(second)), status().lockedBytes]).toEqual(["DISPOSED", 0]);
});
