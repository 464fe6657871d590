const { argon2id } = require("hash-wasm");
const { SecureHeap } = require("lockbuf");
const { GIVEN } = require("../support/algorithms");
const { marker } = require("../support/helpers");
const { linux, run, smallPages } = require("../support/parent");
const { alone } = require("../support/secretmem");

const [KIB, MIB] = [1 << 10, 1 << 20];
const backends = [...new Set(["mlock", new SecureHeap({ backend: "auto" }).backend])];
const at = (memlock, ...args) => ({ limits: { memlock }, args });
const derived = () =>
  argon2id({ password: marker(), salt: GIVEN.salt, hashLength: 32, memorySize: 1024, iterations: 1, parallelism: 1 });

smallPages("under 64 KiB with 200 keys held, ciphers work and 30 derivations take turns", async () => {
  for (const backend of backends) {
    const expected = { texts: ["entry", "entry"], keys: [await derived()], locked: true };
    expect(await alone(() => run("crypto/crowded", at(64 * KIB, backend)))).toEqual(expected);
  }
});

smallPages("the derivations of several workers take turns too", async () => {
  expect(await run("crypto/crowdedWorkers", at(64 * KIB))).toEqual([0, 0, 0]);
});

smallPages("workers that could not each have a stack share one, whether the others sleep or call", async () => {
  for (const together of [false, true]) {
    expect(await run("crypto/callingWorkers", at(64 * KIB, together))).toEqual(Array(3).fill("entry"));
  }
});

smallPages("parts are read where they lie, so together they may be far more than the limit", async () => {
  expect(await run("crypto/manyParts", at(64 * KIB))).toBe(12 + 1000 * 4096 + 16);
});

smallPages("derivations that start together still leave an eighth of the limit", async () => {
  const locked = await run("crypto/twoWorkMemories", at(8 * MIB));
  expect([locked > 3 * MIB, locked <= 7 * MIB]).toEqual([true, true]);
});

smallPages("an idle stack is given back, and with no room a call is LOCK_FAILED and changes nothing", async () => {
  expect(await run("crypto/full", at(64 * KIB))).toEqual({
    stackWasGivenBack: true,
    codes: Array(3).fill("LOCK_FAILED"),
    unchanged: true,
    afterwards: "entry",
  });
});

smallPages("with lockWorkMemory, derivations wait for room, and one that cannot fit is LOCK_FAILED", async () => {
  expect(await run("crypto/lockedWork", at(MIB))).toEqual(["derived", "derived", "LOCK_FAILED", "derived"]);
});

linux("a heap that goes on unlocked does so here too", async () => {
  expect(await run("crypto/unlocked", at(0))).toEqual(["entry", await derived()]);
});

linux("a call is right even if the warning that it goes on unlocked makes a call of its own", async () => {
  expect(await run("crypto/warningThatCalls", at(64 * KIB))).toEqual({ warnings: 1, isRight: true });
});

linux("a program that does not import lockbuf/crypto loads none of it", async () => {
  const files = await run("limits/filesLoaded");
  expect([files.includes("dist/index.js"), files.filter((file) => file.startsWith("dist/crypto"))]).toEqual([true, []]);
});
