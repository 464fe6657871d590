// Where gzip, gunzip and includes have their secrets and how much they lock, as the kernel tells it.

const { setTimeout: sleep } = require("node:timers/promises");
const { SecureBuffer } = require("lockbuf");
const { gzip } = require("lockbuf/zlib");
const { marker } = require("../support/helpers");
const { linux, run, smallPages, start } = require("../support/parent");
const { placesOfAny } = require("../support/search");

const [KIB, MIB] = [1 << 10, 1 << 20];
const LOCKED = "lo dd wf";
const TEXT = marker(304);
const at = (memlock, ...args) => ({ limits: { memlock }, args });

/** The text, its folded form, and its compressed form less the header and trailer. */
const traces = () => [
  TEXT,
  Buffer.from(TEXT.toString().toLowerCase()),
  gzip(SecureBuffer.from(TEXT)).use((bytes) => Buffer.from(bytes.subarray(10, -8))),
];

linux("node:zlib leaves the text in ordinary memory", async () => {
  const child = start("zlib/control");
  await child.next();
  expect(placesOfAny(traces(), child.pid)).toContain("");
});

for (const name of ["gzip", "gunzip", "includes"]) {
  linux(`in the middle of ${name}, the text is only in locked pages`, async () => {
    const [child, places] = [start("zlib/busy", { args: [name] }), []];
    await child.next();
    // Between two calls, the text is nowhere.
    for (let looks = 0; looks < 100 && places.length < 3; looks++) {
      await sleep(20);
      child.kill("SIGSTOP");
      places.push(...placesOfAny(traces(), child.pid));
      child.kill("SIGCONT");
    }
    expect([...new Set(places)]).toEqual([LOCKED]);
  });
}

linux("open results are in locked pages, and nowhere after a purge", async () => {
  const child = start("zlib/openResults");
  await child.next();
  expect(placesOfAny(traces(), child.pid)).toEqual([LOCKED]);
  child.resume();
  await child.next();
  expect(placesOfAny(traces(), child.pid)).toEqual([]);
});

linux("a gunzip that fails leaves no text anywhere", async () => {
  const child = start("zlib/failures");
  expect(await child.next()).toEqual(["BAD_ENCODING", "BAD_ENCODING", "BAD_ENCODING", "TOO_LARGE"]);
  expect(placesOfAny(traces(), child.pid)).toEqual([]);
});

linux("includes leaves no copy of a short needle, as moving it would", async () => {
  for (const moved of [true, false]) {
    const child = start("zlib/shortNeedle", { args: [moved] });
    expect(await child.next()).toBe(true);
    expect(placesOfAny([marker(32)], child.pid)).toEqual(moved ? [""] : []);
  }
});

linux("a gunzip that fails leaves no lock", async () => {
  expect(await run("zlib/locksAfterFailures")).toEqual([
    { name: "cut", code: "BAD_ENCODING", locked: 0 },
    { name: "tooLarge", code: "TOO_LARGE", locked: 0 },
    { name: "heapFull", code: "HEAP_FULL", locked: 0 },
  ]);
});

smallPages("under 1 MiB, 20 MiB go through gzip and back", async () => {
  expect(await run("zlib/large", at(MIB, 20))).toEqual({ packedIsLarge: true, same: true });
});

smallPages("an open result needs only its own size, and one that does not fit names `seal`", async () => {
  expect(await run("zlib/openResultSizes", at(MIB))).toEqual({
    packedIsLocked: true,
    code: "ERR_LOCKBUF_LOCK_FAILED",
    message: expect.stringContaining("seal: true"),
  });
});

smallPages("a wrong size field is BAD_ENCODING, and takes little memory", async () => {
  const { codes, grownBytes, locked } = await run("zlib/wrongSizes", at(MIB));
  expect(codes).toEqual(Array(4).fill("BAD_ENCODING"));
  expect(grownBytes).toBeLessThan(32 * MIB);
  expect(locked).toBe(0);
});

smallPages("with no room each call is LOCK_FAILED, and works once there is some", async () => {
  expect(await run("zlib/full", at(MIB))).toEqual({
    codes: Array(3).fill("LOCK_FAILED"),
    lockedMore: false,
    afterwards: true,
  });
});

linux("a heap that goes on unlocked does so here too", async () => {
  expect(await run("zlib/unlocked", at(0))).toBe(true);
});

smallPages("under 64 KiB, includes takes a text and a needle of megabytes", async () => {
  expect(await run("zlib/searchLarge", at(64 * KIB))).toEqual({ short: true, long: true, absent: false });
});
