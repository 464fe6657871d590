// Electron's crashReporter copies each thread's stack, and whatever its registers point at, marked or not.

const { readdirSync, readFileSync } = require("node:fs");
const { join } = require("node:path");
const { SecureHeap } = require("lockbuf");
const { marker, testIf } = require("../support/helpers");
const { hasFragment } = require("../support/kernel");
const { linux } = require("../support/parent");
const { start } = require("./electron");

const withSecretmem = testIf(new SecureHeap({ backend: "auto" }).backend === "secretmem", "needs memfd_secret");

async function inMinidump(state, options = {}, harden = null) {
  const app = start("crashing/crashWhile", state, options, harden);
  await app.next();
  const { signal, stderr } = await app.ended;
  const dumps = readdirSync(app.folder, { recursive: true }).filter((name) => name.endsWith(".dmp"));
  expect({ signal, dumps: dumps.length, stderr }).toMatchObject({ signal: "SIGSEGV", dumps: 1 });
  return hasFragment(readFileSync(join(app.folder, dumps[0])), marker(64));
}

linux("a minidump has no secret at rest, unlike a Buffer in use", async () => {
  expect([await inMinidump("plain Buffer"), await inMinidump("at rest")]).toEqual([true, false]);
});

linux("a minidump takes a loan that is in use, even after hardenProcess", async () => {
  expect(await inMinidump("on loan", {}, { blockDebuggers: true })).toBe(true);
});

withSecretmem("a minidump takes no loan from a secretmem heap", async () => {
  expect(await inMinidump("on loan", { backend: "secretmem" })).toBe(false);
});
