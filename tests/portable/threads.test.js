const { spawnSync } = require("node:child_process");
const { once } = require("node:events");
const { setTimeout: sleep } = require("node:timers/promises");
const { Worker } = require("node:worker_threads");
const { gzipSync } = require("node:zlib");
const { purge, SealedBuffer, SecureBuffer, status } = require("lockbuf");
const { sign } = require("lockbuf/crypto");
const { gunzip } = require("lockbuf/zlib");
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

/** Every outcome of `call` on bytes that a worker keeps overwriting with `messages`, once all of `wanted` have come. */
async function outcomesOfRace(size, messages, wanted, call) {
  const shared = new Uint8Array(new SharedArrayBuffer(size + 1));
  const worker = new Worker(require.resolve("./racing"), { workerData: { shared, messages } });
  await once(worker, "message");
  const seen = new Set();
  try {
    for (let count = 0; count < 1000 || !wanted.every((outcome) => seen.has(outcome)); count++) {
      seen.add(call(shared.subarray(0, size)));
    }
  } finally {
    Atomics.store(shared, size, 1);
  }
  await once(worker, "exit");
  return seen;
}

// Ed25519 reads its message twice. Two signatures with one nonce and different messages give the key away.
withWorkers("a message in shared memory is signed as it was at one moment, while a worker changes it", async () => {
  const key = SecureBuffer.random(32);
  const signatureOf = (message) => sign("ed25519", key, message).toString("hex");
  const right = [0, 1].map((first) => signatureOf(new Uint8Array(20_000).fill(first, 0, 1)));
  expect(await outcomesOfRace(20_000, [[0], [1]], right, signatureOf)).toEqual(new Set(right));
});

// gunzip goes over its input up to three times, to find the size of its result.
withWorkers("gunzip gives one whole result, and harms no other, while a worker changes its input", async () => {
  const streams = [100, 200].map((size) => Uint8Array.from(Buffer.concat([gzipSync(Buffer.alloc(size))], 64)));
  const sizeOfResult = (input) => {
    let result;
    const code = codeOf(() => {
      result = gunzip(input, { seal: true });
    });
    if (code) return code;
    const [neighbour, size] = [SealedBuffer.concat(["next"]), result.use((bytes) => bytes.length)];
    result.dispose();
    expect(neighbour.use(String)).toBe("next");
    return size;
  };
  const seen = await outcomesOfRace(64, streams, [100, 200], sizeOfResult);
  // A copy can catch a stream half written.
  seen.delete("BAD_ENCODING");
  expect(seen).toEqual(new Set([100, 200]));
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
