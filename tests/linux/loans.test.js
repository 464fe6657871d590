const { readFileSync } = require("node:fs");
const { join } = require("node:path");
const { marker, scratchFolders } = require("../support/helpers");
const { placesOf } = require("../support/kernel");
const { linux, run, smallPages, start } = require("../support/parent");
const { alone } = require("../support/secretmem");

const newFolder = scratchFolders();
const [KIB, MIB] = [1 << 10, 1 << 20];
const at = (memlock, ...args) => ({ limits: { memlock }, args });

smallPages("late I/O after any kind of loan meets zeros, where a reused address gives it the next secret", async () => {
  const sent = { control: "2 2", loans: Array(6).fill("0 2") };
  const read = { control: " 255", loans: Array(6).fill(" 2") };
  const seen = { socketWrite: sent, fileWrite: sent, fileRead: read, socketRead: read };
  expect(await run("loans/lateIo", { args: [newFolder(), false] })).toEqual({ seen, full: false });
  expect(await run("loans/lateIo", at(64 * KIB, newFolder(), true))).toEqual({ seen, full: true });
});

smallPages("at a full limit, a loop that never yields gets fresh, aligned, locked addresses", async () => {
  const expected = { faults: [], error: "ERR_LOCKBUF_LOCK_FAILED", locked: 64 * KIB };
  for (const args of [
    [33, false, 20_000],
    [20_000, false, 2000],
    [33, true, 2000],
  ]) {
    expect(await run("loans/addresses", at(64 * KIB, ...args))).toEqual(expected);
  }
  expect(await run("loans/audit", at(64 * KIB))).toEqual([3, "ERR_LOCKBUF_LOCK_FAILED", "BUSY"]);
});

linux("spent windows are collected in a loop that never yields", async () => {
  expect(await run("loans/manyWindows", { limits: { as: 200 * 2 ** 30 } })).toEqual([1]);
});

linux("a renderer runs dozens of loans at once, and keeps most of its 124 wasm memories", async () => {
  const flags = ["--require", require.resolve("../support/as-renderer")];
  const { most, memories, afterwards } = await run("loans/renderer", { flags });
  expect(most).toBeGreaterThanOrEqual(24);
  expect(memories).toBeLessThan(62);
  expect(afterwards).toBeLessThan(10);
});

smallPages("slow loans with loans inside them all complete at a tight limit, however they arrive", async () => {
  for (const keys of [2, 1500]) expect(await run("loans/nestedRequests", at(64 * KIB, keys))).toEqual([null]);
});

smallPages("bursts of loans that are nested four deep all complete", async () => {
  const renderer = { flags: ["--require", require.resolve("../support/as-renderer")], args: [2, 200, 4] };
  for (const options of [at(64 * KIB, 2, 100, 4), at(64 * KIB, 1500, 100, 4), at(8 * MIB, 2, 1500, 4), renderer]) {
    expect(await run("loans/deepBurst", options)).toEqual([null]);
  }
});

smallPages("a burst of loans leaves its callbacks room for secrets of their own", async () => {
  for (const size of [4000, 16_000]) expect(await run("loans/allocatingBurst", at(8 * MIB, size))).toEqual([null]);
});

smallPages("a loan inside one whose callback has filled the limit gets the reserve", async () => {
  expect(await run("loans/filledMeanwhile", at(64 * KIB))).toEqual(["ERR_LOCKBUF_LOCK_FAILED", 1]);
});

smallPages("lockbuf's own reads and writes get past loans that are waiting for them", async () => {
  expect(await run("loans/oneRead", at(64 * KIB, newFolder()))).toEqual([3]);
});

smallPages("at a full limit, they work inside the loan that has the last window, and leave nothing in it", async () => {
  for (const size of [32, 4032, 8128]) {
    for (const isolated of [false, true]) {
      const outcome = await run("loans/ioInsideLoan", at(64 * KIB, newFolder(), size, isolated));
      expect(outcome).toEqual([true, true, true, null, "ERR_LOCKBUF_LOCK_FAILED"]);
    }
  }
});

smallPages("a 3 MiB vault is written and lent inside a key's loan, and holds up no small loan", async () => {
  expect(await run("loans/largeVault", at(8 * MIB, newFolder()))).toEqual({
    written: true,
    nested: 3 * MIB,
    small: [1],
  });
});

smallPages("a secret that is made during a smaller one's loan can be lent at a full limit", async () => {
  expect(await run("loans/growsOnLoan", at(8 * MIB))).toEqual([2, "ERR_LOCKBUF_LOCK_FAILED"]);
});

smallPages(
  'a "warn" heap at the limit lends a locked secret through locked pages, or says that it did not',
  async () => {
    const locked = "true,true,0";
    const expected = { plain: locked, waited: [locked], nested: "false,false,4096", after: true };
    expect(await run("loans/warnHeap", at(64 * KIB))).toEqual(expected);
  },
);

smallPages("a large secret that went on unlocked keeps no locked one from being lent", async () => {
  expect(await run("loans/besideUnlocked", at(64 * KIB))).toEqual([[1], false, "ERR_LOCKBUF_LOCK_FAILED"]);
});

smallPages("1,000 requests at once use one sealed key under 64 KiB, though it is disposed meanwhile", async () => {
  for (const size of [32, 9000]) expect(await run("loans/sealedKey", at(64 * KIB, size))).toEqual([[7], 0]);
});

linux("a write that forgets byteOffset is CORRUPTED, and any stray write is gone at its heap's purge", async () => {
  for (const offset of [0, 30_000]) {
    const child = start("loans/strayWrite", { args: [offset] });
    const [message, places] = [await child.next(), placesOf(marker(200), child.pid).length];
    expect([message, places]).toEqual(offset === 0 ? [expect.stringContaining("byteOffset"), 0] : [null, 1]);
    child.resume();
    await child.next();
    expect(placesOf(marker(200), child.pid)).toEqual([]);
  }
});

smallPages("so is one that a loan makes while purgeAsync waits for it", async () => {
  for (const full of [false, true]) {
    const child = start("loans/strayUnderPurgeAsync", at(64 * KIB, full));
    expect([await child.next(), placesOf(marker(200), child.pid).length]).toEqual([200, 1]);
    child.resume();
    expect([await child.next(), placesOf(marker(200), child.pid)]).toEqual([[false, full], []]);
  }
});

linux("purgeAsync lets a gzip of a loan finish", async () => {
  expect(await run("loans/gzip")).toEqual({ size: MIB, disposed: true, locked: 0 });
});

linux("purgeAsync wipes at once what no work needs, and the rest by the time it resolves", async () => {
  const folder = newFolder();
  const child = start("loans/gentlePurge", { args: [folder] });
  const places = () => [1, 2, 3].map((seed) => placesOf(marker(200, seed), child.pid));
  expect([await child.next(), places()]).toEqual(["purging", [[], ["lo dd wf"], ["lo dd wf"]]]);
  child.resume();
  expect([await child.next(), places()]).toEqual([0, [[], [], []]]);
  expect(readFileSync(join(folder, "key"))).toEqual(marker(200, 3));
});

linux("a purge while a write waits for Node's pool delivers real bytes or none", async () => {
  const written = { file: "a".repeat(32), purged: true, locked: 0 };
  const outcome = (target) => run("loans/purgeInFlight", { args: [newFolder(), target] });
  expect([await outcome("fd"), await outcome("renamed")]).toEqual([written, written]);
  expect([written, { ...written, file: "old", code: "DISPOSED" }]).toContainEqual(await outcome("path"));
});

smallPages("on a busy thread, a secret disposed right after the call is still written and lent", async () => {
  const values = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10];
  expect(await run("loans/disposedAtOnce", at(64 * KIB, newFolder()))).toEqual({ values, secrets: 11 });
});

smallPages("neither a waiting purge nor a timer that its borrower left keeps an ended loan's memory", async () => {
  for (const purging of [true, false]) {
    expect([purging, await run("loans/endedViews", at(64 * KIB, purging))]).toEqual([purging, 0]);
  }
});

smallPages("however loans, late I/O, disposals, purges and errors interleave, no secret meets another", async () => {
  for (const limits of [{}, { memlock: 64 * KIB }]) {
    const { counts, ...end } = await alone(() => run("loan-model/interleave", { args: [newFolder()], limits }));
    expect(end).toEqual({ vmLck: 0, lockedBytes: 0 });
    expect(Object.keys(counts).filter((name) => counts[name] < 10)).toEqual([]);
  }
});
