const { spawnSync } = require("node:child_process");
const { once } = require("node:events");
const { setTimeout: sleep } = require("node:timers/promises");
const { Worker } = require("node:worker_threads");
const { purge, SecureBuffer, status } = require("lockbuf");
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
