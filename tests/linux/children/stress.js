const fs = require("node:fs");
const { join } = require("node:path");
const { gzipSync } = require("node:zlib");
const lockbuf = require("lockbuf");
const { argon2, hash, pbkdf2 } = require("lockbuf/crypto");
const { gunzip, gzip } = require("lockbuf/zlib");
const { contentOf } = require("../../../dist/api/secure-buffer");
const { collectGarbage, fill, markedBuffer, markedSecret, pause, play } = require("../../support/child");
const { codeOf, marker, rejectionCode, thrown } = require("../../support/helpers");

const { parseJson, purgeAsync, readSecret, readSecretSync, SealedBuffer, SecureBuffer, SecureHeap } = lockbuf;
const { stringifyJson, writeSecret, writeSecretSync } = lockbuf;
const MIB = 1 << 20;

async function bytesKeptBy(work) {
  await collectGarbage();
  const before = process.memoryUsage();
  globalThis.kept = work();
  await collectGarbage();
  const after = process.memoryUsage();
  return after.heapUsed + after.arrayBuffers - before.heapUsed - before.arrayBuffers;
}

/** Ways to put a first secret in the default heap, or to begin making one. */
const FIRST_USES = {
  nothing() {},
  "a refused read": () => thrown(() => readSecretSync("/nowhere", { seal: true })),
  "a save of plain bytes": (folder) => void writeSecret(join(folder, "plain"), "text"),
  "a sealed read": () => readSecretSync(__filename, { seal: true }),
  "a sealed secret that was purged": () => SealedBuffer.concat(["text"]) && SecureHeap.default.purge(),
  "a read under way": () => void readSecret(__filename),
  "a derivation under way"() {
    const password = SecureBuffer.random(8, { heap: new SecureHeap() });
    pbkdf2("sha256", password, { salt: "salt", size: 32, iterations: 1, heap: SecureHeap.default });
  },
  "delayed work": () => void SecureHeap.default.delayPurge(() => {}),
};

play({
  configureAfter(use, folder) {
    FIRST_USES[use](folder);
    return codeOf(() => SecureHeap.configure({ onLockFailure: "warn" })) ?? "configured";
  },

  async saveLockExit(path, whose) {
    const heap = new SecureHeap();
    SecureBuffer.random(32, { heap });
    writeSecret(path, marker(300_000));
    await (whose === "heap" ? heap.purgeAsync() : purgeAsync());
    process.exit();
  },

  async writeAtFullLimit(folder) {
    const [plain, paths] = [marker(9000), ["async", "sync", "loan"].map((name) => join(folder, name))];
    const sealed = SealedBuffer.concat([plain]);
    const open = SecureBuffer.from(plain, { heap: new SecureHeap() });
    const kept = fill(32, { heap: new SecureHeap() });
    await writeSecret(paths[0], sealed);
    writeSecretSync(paths[1], sealed);
    open.use((bytes) => writeSecretSync(paths[2], bytes));
    return { written: paths.map((path) => plain.equals(fs.readFileSync(path))), limit: kept.error.code };
  },

  writePastFileLimit(path) {
    process.on("SIGXFSZ", () => {});
    return codeOf(() => writeSecretSync(path, SecureBuffer.random(200_000)));
  },

  /** Each result would be 300 MiB. */
  hugeOpenResult(call) {
    const noise = SecureBuffer.random(MIB).seal();
    const text = SealedBuffer.concat([Buffer.alloc(MIB, "x")]);
    const member = gzipSync(Buffer.alloc(30 * MIB), { level: 1 });
    const calls = {
      gunzip: () => gunzip(Array(10).fill(member)),
      gzip: () => gzip(Array(300).fill(noise), { level: 0 }),
      stringifyJson: () => stringifyJson(Array(300).fill(text)),
    };
    const before = process.resourceUsage().maxRSS;
    const { code, message } = thrown(calls[call]);
    return { code, message, grownMiB: (process.resourceUsage().maxRSS - before) / 1024 };
  },

  sessions() {
    const text = SealedBuffer.concat([JSON.stringify(Array(600).fill("a value of some length"))]);
    return bytesKeptBy(() => Array.from({ length: 1000 }, () => parseJson(text, { seal: true })[0]));
  },

  manyParts() {
    const parts = Array(200_000).fill(SealedBuffer.concat(["x"]));
    return bytesKeptBy(() => hash("sha256", parts));
  },

  async salt(lent) {
    const derive = (salt) => [pbkdf2("sha256", SecureBuffer.random(8), { salt, size: 32, iterations: 2 ** 30 })];
    const [deriving] = lent ? markedSecret({}, 200).use(derive) : derive(markedBuffer(200));
    pause();
    lockbuf.purge();
    return rejectionCode(deriving);
  },

  hashSealed() {
    const secret = markedSecret({}, 3000);
    pause("open");
    hash("sha256", secret.seal());
    pause("sealed and hashed");
  },

  /** So far down the stack that nothing overwrites it by luck. Reports where the sealing key is. */
  sealDeepDown() {
    const sealAt = (depth) => (depth === 0 ? SecureBuffer.alloc(32).seal() : [sealAt(depth - 1)][0]);
    const { key } = contentOf(sealAt(2000));
    pause(key.arena.address + BigInt(key.offset));
  },

  gunzipAdvice: () => thrown(() => gunzip(gzipSync("text")).dispose())?.message ?? null,

  async argon2Advice() {
    const costs = { salt: "sixteen bytes...", size: 32, memoryKiB: 1 << 20, passes: 1, lanes: 1 };
    const { code, message } = await argon2("argon2id", SecureBuffer.random(8), costs).catch((error) => error);
    return { code, message };
  },
});
