// Electron's crashReporter copies each thread's stack, and whatever its registers point at, marked or not.

const { readdirSync, readFileSync } = require("node:fs");
const { join } = require("node:path");
const { SecureHeap } = require("lockbuf");
const { marker, testIf } = require("../support/helpers");
const { hasFragment } = require("../support/kernel");
const { linux } = require("../support/parent");
const { start } = require("./electron");

const withSecretmem = testIf(new SecureHeap({ backend: "auto" }).backend === "secretmem", "needs memfd_secret");

/** The dump, and the app's locked mappings just before it. */
async function crash(state, options = {}, hardening = null) {
  const app = start("crashing/crashWhile", state, options, hardening);
  const locked = await app.next();
  const { signal, stderr } = await app.ended;
  const dumps = readdirSync(app.folder, { recursive: true }).filter((name) => name.endsWith(".dmp"));
  expect({ signal, dumps: dumps.length, stderr }).toMatchObject({ signal: "SIGSEGV", dumps: 1 });
  return { dump: readFileSync(join(app.folder, dumps[0])), locked };
}

async function inMinidump(...how) {
  return hasFragment((await crash(...how)).dump, marker(64));
}

/** The ranges of a minidump's memory list. */
function rangesOf(dump) {
  const MEMORY_LIST = 5;
  const streams = Array.from({ length: dump.readUInt32LE(8) }, (_, i) => dump.readUInt32LE(12) + 12 * i);
  const list = dump.readUInt32LE(streams.find((stream) => dump.readUInt32LE(stream) === MEMORY_LIST) + 8);
  return Array.from({ length: dump.readUInt32LE(list) }, (_, i) => {
    const entry = dump.subarray(list + 4 + 16 * i);
    return {
      at: entry.readBigUInt64LE(),
      bytes: dump.subarray(entry.readUInt32LE(12)).subarray(0, entry.readUInt32LE(8)),
    };
  });
}

/** A derivation keeps no copy of the password to search for, so this asks by address. */
async function takesLockedMemory(...how) {
  const { dump, locked } = await crash(...how);
  const isLocked = (at) => locked.some(({ start, end }) => BigInt(start) <= at && at < BigInt(end));
  // What could not be read is listed too, filled with one value.
  return rangesOf(dump).some(({ at, bytes }) => isLocked(at) && new Set(bytes).size > 1);
}

linux("a minidump has no secret at rest, unlike a Buffer in use", async () => {
  expect([await inMinidump("plain Buffer"), await inMinidump("at rest")]).toEqual([true, false]);
});

linux("a minidump takes a loan that is in use, even after hardenProcess", async () => {
  expect(await inMinidump("on loan", {}, { blockDebuggers: true })).toBe(true);
});

linux("a minidump takes the locked stack of a running derivation", async () => {
  expect([await takesLockedMemory("at rest"), await takesLockedMemory("deriving")]).toEqual([false, true]);
});

withSecretmem("a minidump takes neither from a secretmem heap", async () => {
  const heap = { backend: "secretmem" };
  expect([await inMinidump("on loan", heap), await takesLockedMemory("deriving", heap)]).toEqual([false, false]);
});
