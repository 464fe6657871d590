// Vaults and files that are larger than the lock limit, and searching the program that works on them.

const node = require("node:crypto");
const fs = require("node:fs");
const { join } = require("node:path");
const { setTimeout: sleep } = require("node:timers/promises");
const { gunzipSync, gzipSync } = require("node:zlib");
const { marker } = require("./helpers");
const { freeze, placesOf } = require("./kernel");
const { resultOf, run, start } = require("./parent");

const CIPHER = "aes-256-gcm";
const [KIB, MIB, MB] = [1 << 10, 1 << 20, 1e6];
const [TIGHT, USUAL] = [{ memlock: 64 * KIB }, { memlock: 8 * MIB }];
const KEY = marker(32, 2);
/** Every secret is made of this, so that a search for it finds any part of any of them. JSON needs no escape for it. */
const MARK = Buffer.from(marker(24).toString("base64"));
const LOCKED = "lo dd wf";
/** How long a step runs before each look at it. */
const GLIMPSES_MS = [3, 15, 75];

const sha256 = (bytes) => node.createHash("sha256").update(bytes).digest("hex");
const read = (folder, name) => fs.readFileSync(join(folder, name));

function fill(folder, files) {
  for (const [name, content] of Object.entries({ key: KEY, ...files })) fs.writeFileSync(join(folder, name), content);
  return folder;
}

/** Each 4,000 bytes begin with their position, so that no two chunks are alike. */
function plainFile(size) {
  const bytes = Buffer.alloc(size, MARK);
  for (let at = 0; at + 4 <= size; at += 4000) bytes.writeUInt32LE(at, at);
  return bytes;
}

function entriesOf(count) {
  return Array.from({ length: count }, (_, at) => ({
    title: `Entry ${at}`,
    password: `${MARK}${at}`,
    notes: `${MARK}\n"é" ${at % 25_000 === 7 ? "Passport" : at}`,
  }));
}

function vaultOf(entries) {
  const nonce = node.randomBytes(12);
  const cipher = node.createCipheriv(CIPHER, KEY, nonce);
  const packed = gzipSync(JSON.stringify(entries), { level: 1 });
  return Buffer.concat([nonce, cipher.update(packed), cipher.final(), cipher.getAuthTag()]);
}

function contentOf(vault) {
  const decipher = node.createDecipheriv(CIPHER, KEY, vault.subarray(0, 12)).setAuthTag(vault.subarray(-16));
  return gunzipSync(Buffer.concat([decipher.update(vault.subarray(12, -16)), decipher.final()]));
}

async function placesWhileStopped(child) {
  await freeze(child.pid);
  const places = placesOf(MARK, child.pid);
  child.kill("SIGCONT");
  return places;
}

/**
 * Runs the steps, and searches the child between them, in the middle of each, and after its purge. Returns the steps
 * that it caught with plaintext in locked pages.
 */
async function expectOnlyLockedPlaintext(kind, folder, limits) {
  const child = start("any-size/stepByStep", { args: [kind, folder], limits });
  const [unlockedIn, lockedIn] = [new Set(), new Set()];
  let state = await child.next();
  while (state.next) {
    const note = (places) => {
      for (const place of places) (place === LOCKED ? lockedIn : unlockedIn).add(state.next);
    };
    note(placesOf(MARK, child.pid));
    child.resume();
    const done = child.next();
    for (const ms of GLIMPSES_MS) if (!(await Promise.race([done, sleep(ms)]))) note(await placesWhileStopped(child));
    state = await done;
  }
  expect([...unlockedIn]).toEqual([]);
  expect(placesOf(MARK, child.pid)).toEqual([]);
  expect(placesOf(KEY, child.pid)).toEqual([]);
  expect(state.locked).toBe(0);
  child.resume();
  await resultOf(kind, child);
  return [...lockedIn];
}

async function expectVaultToSurvive(folder, entries, renewed, limits) {
  const caught = await expectOnlyLockedPlaintext("vault", fill(folder, { vault: vaultOf(entries) }), limits);
  for (const entry of entries) if (renewed.includes(entry.title)) entry.notes += " (renewed)";
  expect(sha256(contentOf(read(folder, "vault")))).toBe(sha256(JSON.stringify(entries)));
  expect(await run("any-size/reopen", { args: [folder], limits })).toEqual({ count: entries.length, renewed });
  return caught;
}

async function expectFileToSurvive(folder, plain) {
  const caught = await expectOnlyLockedPlaintext("file", fill(folder, { plain }), TIGHT);
  expect(read(folder, "digest").toString("hex")).toBe(sha256(plain));
  expect(read(folder, "tag")).toEqual(node.createHmac("sha256", KEY).update(plain).digest());
  expect(read(folder, "copy").equals(plain)).toBe(true);
  return caught;
}

async function expectAttachmentToSurvive(folder, plain, limits) {
  const caught = await expectOnlyLockedPlaintext("attachment", fill(folder, { plain }), limits);
  expect(read(folder, "copy").equals(plain)).toBe(true);
  return caught;
}

module.exports = {
  MARK,
  LOCKED,
  MIB,
  MB,
  TIGHT,
  USUAL,
  sha256,
  read,
  fill,
  plainFile,
  entriesOf,
  vaultOf,
  placesWhileStopped,
  expectFileToSurvive,
  expectVaultToSurvive,
  expectAttachmentToSurvive,
};
