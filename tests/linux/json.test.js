const { writeFileSync } = require("node:fs");
const { join } = require("node:path");
const { SecureBuffer } = require("lockbuf");
const { encrypt } = require("lockbuf/crypto");
const Papa = require("papaparse");
const { marker, scratchFolders } = require("../support/helpers");
const { linux, run, start } = require("../support/parent");
const { placesOfAny } = require("../support/search");

const newFolder = scratchFolders();

function fileWith(text) {
  const path = join(newFolder(), "vault");
  writeFileSync(path, encrypt("aes-256-gcm", SecureBuffer.alloc(32), text));
  return path;
}

const entryOf = (id) => ({ id, name: `Site ${id}`, password: `${marker(24, id + 1)}`, notes: "Code:\n1234-5678" });
const LARGE = {
  "100,000 entries": () => Array.from({ length: 100_000 }, (_, id) => entryOf(id)),
  "a string of 20 MB": () => `${"x".repeat(29)}"é\n🔑\x01\\a`.repeat(500_000),
};

for (const [name, make] of Object.entries(LARGE)) {
  linux(`under a limit of 64 KiB, JSON with ${name} is parsed and written back`, async () => {
    const text = JSON.stringify(make());
    const result = await run("json/roundTrip", { args: [fileWith(text)], limits: { memlock: 64 << 10 } });
    expect(result).toEqual({ size: Buffer.byteLength(text), same: true });
  });
}

linux("under a limit of 64 KiB, a larger sealed text is encoded, decoded, exposed and searched", async () => {
  const result = await run("json/transcode", { args: [fileWith(marker(200_001))], limits: { memlock: 64 << 10 } });
  expect(result).toEqual({ same: ["hex", "base64", "base32"], length: 200_001, found: [1, 2] });
});

linux("under a limit of 8 MiB, 100,000 rows of CSV are read, and leave no copy", async () => {
  const row = (id, password) => `Site ${id},${password},"Code:\n1234"\n`;
  const rows = Array.from({ length: 100_000 }, (_, id) => row(id, id % 25_000 === 24_999 ? WORD : `password ${id}`));
  const path = fileWith(`name,password,notes\n${rows.join("")}`);
  const child = start("json/importRows", { args: [path], limits: { memlock: 8 << 20 } });
  expect(await child.next()).toEqual({ rows: 100_000, found: [24_999, 49_999, 74_999, 99_999] });
  expect(placesOfAny([WORD], child.pid)).toEqual([]);
});

linux("a sealed string takes less ordinary memory than 1.2 times its size plus 200 bytes", async () => {
  for (const [count, size] of [
    [50_000, 20],
    [2000, 1900],
    [2000, 2100],
    [500, 9000],
    [40, 100_000],
    [2, 3e6],
  ]) {
    const used = await run("json/memory", { args: [fileWith(JSON.stringify(Array(count).fill("x".repeat(size))))] });
    expect(used).toBeGreaterThan(count * size * 0.9);
    expect(used).toBeLessThan(count * (1.2 * size + 200));
  }
});

for (const call of ["parse", "stringify"]) {
  linux(`a lock refused at any step of ${call}, without seal, leaves no secret and no lock`, async () => {
    const path = fileWith(JSON.stringify([entryOf(1), "x".repeat(3000), "y\n".repeat(6000), entryOf(2)]));
    const refusals = await run("json/refusals", { args: [path, call], limits: { memlock: 256 << 10 } });
    expect(refusals.length).toBeGreaterThan(2);
    for (const refusal of refusals) {
      expect(refusal).toEqual({ code: "LOCK_FAILED", secrets: 0, lockedBytes: 0, moreLocked: false });
    }
  });
}

/** It has quotes and backslashes. */
const SECRET = `${marker(300)}`;
const WORD = marker(300, 2).toString("base64");
const DOCUMENT = JSON.stringify({ name: "a", short: [SECRET, WORD, WORD.slice(0, 40)], long: SECRET.repeat(500) });

const TABLE = Papa.unparse([
  { name: "a", password: SECRET, skipped: WORD },
  { name: "b", password: SECRET.repeat(500), skipped: "" },
]);
const NOWHERE = { working: [], purged: [] };

/** The kinds of mapping that hold a secret string, once the work is done and again after a purge. */
async function search(reader, text, how = {}) {
  const forms = [SECRET, JSON.stringify(SECRET), WORD, Buffer.from(text).toString("base64").slice(100, 600)];
  const child = start("json/work", { args: [fileWith(text), reader, how], limits: { memlock: 256 << 10 } });
  const code = await child.next();
  const working = placesOfAny(forms, child.pid);
  child.resume();
  await child.next();
  return { code, working, purged: placesOfAny(forms, child.pid) };
}

for (const [reader, text] of Object.entries({ json: DOCUMENT, csv: TABLE })) {
  linux(`once sealed ${reader} is parsed, searched and written, its strings are nowhere in the process`, async () => {
    expect((await search(reader, text, { isControl: true })).purged).toContain("");
    expect(await search(reader, text)).toEqual({ code: null, ...NOWHERE });
    expect(await search(reader, text, { atFullLimit: true })).toEqual({ code: null, ...NOWHERE });
  });
}

for (const [name, reader, text] of [
  ["that a lost quote turns into a name", "json", `[${DOCUMENT},{"name":"a,"${WORD}":1}]`],
  ["that a lost quote moves into an exposed cell", "csv", `name,password\n"a,${WORD}\n"b",c\n`],
  ["in a CSV file with no header", "csv", `${WORD},${WORD}\nb,c\n`],
]) {
  linux(`a secret ${name} is nowhere in the process`, async () => {
    expect(await search(reader, text)).toEqual({ code: "BAD_ENCODING", ...NOWHERE });
  });
}
