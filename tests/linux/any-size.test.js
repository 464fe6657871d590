// Vaults and files far larger than the lock limit, from end to end, as a plain user meets them.

const node = require("node:crypto");
const fs = require("node:fs");
const { join } = require("node:path");
const { buffer } = require("node:stream/consumers");
const { setTimeout: sleep } = require("node:timers/promises");
const { gunzipSync, gzipSync } = require("node:zlib");
const { marker, scratchFolders } = require("../support/helpers");
const { freeze, placesOf } = require("../support/kernel");
const { launch, linux, resultOf, run, scenario, start, talkTo, withLimits } = require("../support/parent");

const CIPHER = "aes-256-gcm";
const [KIB, MIB, MB] = [1 << 10, 1 << 20, 1e6];
const [TIGHT, USUAL] = [{ memlock: 64 * KIB }, { memlock: 8 * MIB }];
const KEY = marker(32, 2);
/** Every secret is made of this, so that a search for it finds any part of any of them. JSON needs no escape for it. */
const MARK = Buffer.from(marker(24).toString("base64"));
const LOCKED = "lo dd wf";
/** How long a step runs before each look at it. */
const GLIMPSES_MS = [3, 15, 75];

const newFolder = scratchFolders();
jest.setTimeout(180_000);

const sha256 = (bytes) => node.createHash("sha256").update(bytes).digest("hex");
const read = (folder, name) => fs.readFileSync(join(folder, name));

function folderWith(files) {
  const folder = newFolder();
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

/** Runs the steps, and searches the child between them, in the middle of each, and after its purge. */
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
  // Or else the search has never caught the work under way.
  expect(lockedIn.size).toBeGreaterThan(0);
  expect(placesOf(MARK, child.pid)).toEqual([]);
  expect(placesOf(KEY, child.pid)).toEqual([]);
  expect(state.locked).toBe(0);
  child.resume();
  await resultOf(kind, child);
}

async function expectVaultToSurvive(entries, renewed) {
  const folder = folderWith({ vault: vaultOf(entries) });
  await expectOnlyLockedPlaintext("vault", folder, USUAL);
  for (const entry of entries) if (renewed.includes(entry.title)) entry.notes += " (renewed)";
  expect(sha256(contentOf(read(folder, "vault")))).toBe(sha256(JSON.stringify(entries)));
  expect(await run("any-size/reopen", { args: [folder], limits: USUAL })).toEqual({ count: entries.length, renewed });
}

describe("with plaintext only in locked pages, and nowhere after a purge", () => {
  linux("under 64 KiB, a secret of 20 MB is read, hashed, signed, encrypted, decrypted and written", async () => {
    const plain = plainFile(20 * MB);
    const folder = folderWith({ plain });
    await expectOnlyLockedPlaintext("file", folder, TIGHT);
    expect(read(folder, "digest").toString("hex")).toBe(sha256(plain));
    expect(read(folder, "tag")).toEqual(node.createHmac("sha256", KEY).update(plain).digest());
    expect(read(folder, "copy").equals(plain)).toBe(true);
  });

  linux("under 8 MiB, a vault of 100,000 entries is opened, searched, edited, saved and opened again", () =>
    expectVaultToSurvive(entriesOf(100_000), ["Entry 7", "Entry 25007", "Entry 50007", "Entry 75007"]),
  );

  linux("under 8 MiB, so is a vault with one string of 20 MB", () =>
    expectVaultToSurvive([{ title: "Scan", notes: `${Buffer.alloc(20 * MB, MARK)} passport` }], ["Scan"]),
  );

  linux("under 8 MiB, an attachment of 200 MB is read, saved, opened again and written", async () => {
    const plain = plainFile(200 * MB);
    const folder = folderWith({ plain });
    await expectOnlyLockedPlaintext("attachment", folder, USUAL);
    expect(read(folder, "copy").equals(plain)).toBe(true);
  });

  linux("the same search finds a vault that node:crypto and node:zlib have opened", async () => {
    const child = start("any-size/inOrdinaryMemory", { args: [folderWith({ vault: vaultOf(entriesOf(10)) })] });
    await child.next();
    expect(await placesWhileStopped(child)).toContain("");
  });
});

for (const way of ["sync", "async"]) {
  linux(`under 64 KiB, 5 MB go from one pipe to another, ${way}`, async () => {
    const plain = plainFile(5 * MB);
    const command = withLimits(TIGHT, scenario("any-size/relay", [way]));
    const child = talkTo("relay", launch(command, { stdio: ["pipe", "pipe", "pipe", "pipe"] }));
    child.stdin.end(plain);
    const [digest, received] = await Promise.all([resultOf("relay", child), buffer(child.stdio[3])]);
    expect(digest).toBe(sha256(plain));
    expect(received.equals(plain)).toBe(true);
  });
}

linux("plain bytes are saved privately where nothing can be locked", async () => {
  const folder = folderWith({ plain: plainFile(3 * MB) });
  expect(await run("any-size/savePlainBytes", { args: [folder], limits: { memlock: 0 } })).toBe(0);
  expect(read(folder, "copy").equals(Buffer.concat([Buffer.from("header"), read(folder, "plain")]))).toBe(true);
  expect(fs.statSync(join(folder, "copy")).mode & 0o777).toBe(0o600);
});

linux("a loan's bytes are saved with no copy in ordinary memory", async () => {
  const placesDuringSave = async (copied) => {
    const folder = newFolder();
    const child = start("any-size/saveLoan", { args: [folder, copied], limits: TIGHT });
    await child.next();
    const places = placesOf(marker(300), child.pid);
    child.resume();
    await resultOf("saveLoan", child);
    expect(read(folder, "copy")).toEqual(marker(300));
    return places;
  };
  expect(await placesDuringSave(true)).toContain("");
  expect(await placesDuringSave(false)).toEqual([LOCKED]);
});

linux("three free pages of a full limit are enough to read with seal", async () => {
  const plain = plainFile(2 * MB);
  const args = [folderWith({ plain })];
  expect(await run("any-size/readAtFullLimit", { args, limits: { memlock: MIB } })).toBe(sha256(plain));
});

describe("ordinary memory stays under 1.2 times each sealed secret's size, and 200 bytes", () => {
  // json.test.js measures the strings of parseJson.
  const STEPS = { file: ["readSecret", "decrypt"], vault: ["gunzip", "stringifyJson"] };
  for (const [kind, names] of Object.entries(STEPS)) {
    for (const name of names) {
      linux(`for the result of ${name}`, async () => {
        const folder = folderWith(
          kind === "file" ? { plain: plainFile(8 * MB) } : { vault: vaultOf(entriesOf(50_000)) },
        );
        const { added, count, bytes } = await run("any-size/memoryOf", { args: [kind, folder, name], limits: USUAL });
        expect(added).toBeGreaterThan(bytes / 2);
        expect(added).toBeLessThan(1.2 * bytes + 200 * count);
      });
    }
  }
});

describe("no secret and no lock is left", () => {
  const SECRET_STEPS = {
    vault: ["gunzip", "parseJson", "search", "edit", "stringifyJson", "gzip", "encrypt"],
    file: ["hash", "sign", "encrypt", "writeSecret"],
  };
  const small = () => folderWith({ plain: plainFile(600_000), vault: vaultOf(entriesOf(1000)) });

  /** The child's report for each step, once its memory has been searched. */
  async function reportsOf(which, kind, names, more = [], folder = small()) {
    const child = start(`any-size/${which}`, { args: [kind, folder, names, ...more], limits: { memlock: MIB } });
    const reports = [];
    for (const _ of names) {
      reports.push({ ...(await child.next()), places: placesOf(MARK, child.pid) });
      child.resume();
    }
    await resultOf(which, child);
    return reports;
  }
  const clean = (name, more) => ({ name, locked: 0, places: [], ...more });

  for (const [kind, names] of Object.entries(SECRET_STEPS)) {
    linux(`by a purge before any step on a ${kind}`, async () => {
      const all = kind === "vault" ? ["decrypt", ...names] : names;
      const expected = all.map((name) => clean(name, { code: "DISPOSED", secrets: 0 }));
      expect(await reportsOf("interrupted", kind, all, ["purge", false])).toEqual(expected);
    });

    linux(`by a dispose before any step on a ${kind}`, async () => {
      const reports = await reportsOf("interrupted", kind, names, ["dispose", false]);
      expect(reports).toEqual(names.map((name) => clean(name, { code: "DISPOSED", secrets: 1 })));
    });

    linux(`by a refused lock in any step on a ${kind}`, async () => {
      const all = [kind === "vault" ? "decrypt" : "readSecret", ...names];
      const expected = all.map((name) => clean(name, { codes: ["LOCK_FAILED"], leaks: [] }));
      expect(await reportsOf("refused", kind, all)).toEqual(expected);
    });
  }

  linux("by a purge in the middle of a read or a write", async () => {
    const [names, folder] = [["readSecret", "writeSecret"], small()];
    const expected = names.map((name) => clean(name, { code: "DISPOSED", secrets: 0 }));
    expect(await reportsOf("interrupted", "file", names, ["purge", true], folder)).toEqual(expected);
    expect(fs.readdirSync(folder).filter((name) => name.startsWith("copy"))).toEqual([]);
  });

  linux("by a dispose in the middle of a write, which finishes", async () => {
    const folder = small();
    const [report] = await reportsOf("interrupted", "file", ["writeSecret"], ["dispose", true], folder);
    expect(report).toEqual(clean("writeSecret", { secrets: 1 }));
    expect(read(folder, "copy").equals(read(folder, "plain"))).toBe(true);
  });
});

for (const size of [4 * MIB, 5 * MB, 12 * MB]) {
  linux(
    `under 8 MiB, each way to an open secret of ${size} bytes says that it is too large, and names seal`,
    async () => {
      const errors = await run("any-size/tooLarge", { args: [newFolder(), size], limits: USUAL });
      const advice = expect.stringMatching(/^ERR_LOCKBUF_LOCK_FAILED: .*too large for the limit.*`seal: true`/);
      expect(errors).toEqual(Object.fromEntries(Object.keys(errors).map((name) => [name, advice])));
    },
  );
}
