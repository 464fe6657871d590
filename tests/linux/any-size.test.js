// Vaults and files larger than the lock limit, from end to end, as a plain user meets them. tests/large has larger ones.

const fs = require("node:fs");
const { join } = require("node:path");
const { buffer } = require("node:stream/consumers");
const {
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
} = require("../support/any-size");
const { marker, scratchFolders } = require("../support/helpers");
const { placesOf } = require("../support/kernel");
const { launch, linux, resultOf, run, scenario, start, talkTo, withLimits } = require("../support/parent");

const newFolder = scratchFolders();
const folderWith = (files) => fill(newFolder(), files);

describe("with plaintext only in locked pages, and nowhere after a purge", () => {
  linux("under 64 KiB, a secret of 1 MB is read, hashed, signed, encrypted, decrypted and written", () =>
    expectFileToSurvive(newFolder(), plainFile(MB)),
  );

  linux("under 1 MiB, a vault of 12,000 entries and a string of 1 MB is opened, searched, edited and saved", () => {
    const entries = [...entriesOf(12_000), { title: "Scan", notes: `${Buffer.alloc(MB, MARK)} passport` }];
    return expectVaultToSurvive(newFolder(), entries, ["Entry 7", "Scan"], { memlock: MIB });
  });

  linux("under 1 MiB, an attachment of 3 MB is read, saved, opened again and written", () =>
    expectAttachmentToSurvive(newFolder(), plainFile(3 * MB), { memlock: MIB }),
  );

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

linux("three free pages of a tight limit are enough to read with seal", async () => {
  const plain = plainFile(2 * MB);
  const args = [folderWith({ plain })];
  expect(await run("any-size/readAtFullLimit", { args, limits: { memlock: MIB / 2 } })).toBe(sha256(plain));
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
      const needsNoLock = ["parseJson", "stringifyJson", "writeSecret"];
      const expected = all.map((name) =>
        clean(name, { codes: needsNoLock.includes(name) ? [] : ["LOCK_FAILED"], leaks: [] }),
      );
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
