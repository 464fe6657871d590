// Under a tight limit, calls take small pieces.

const { run, smallPages } = require("../support/parent");

/** The results' own pages are among these. */
const MOST_PAGES = {
  "parse a short text": 3,
  "parse 9 KB of numbers": 1,
  "parse a string of 3 KB": 3,
  "parse 100 KB, sealed": 3,
  "stringify 100 KB, sealed": 6,
  "read 100 KB in chunks": 2,
};

for (const kibibytes of [128, 1024]) {
  smallPages(`a few free pages of ${kibibytes} KiB are enough for JSON, and of a tight limit for chunks`, async () => {
    const { needs } = await run("near-limit/pagesNeeded", { limits: { memlock: kibibytes << 10 } });
    expect(Object.keys(needs)).toEqual(Object.keys(MOST_PAGES));
    if (kibibytes === 1024) delete needs["read 100 KB in chunks"];
    expect(Object.entries(needs).filter(([name, pages]) => pages > MOST_PAGES[name])).toEqual([]);
  });
}

smallPages("sealed JSON and CSV come through unchanged at a full limit", async () => {
  const result = await run("near-limit/noWorkspace", { limits: { memlock: 128 << 10 } });
  expect(result).toEqual({ control: "LOCK_FAILED", json: true, csv: true });
});

smallPages("strings that fill the limit together are LOCK_FAILED, which names seal", async () => {
  expect(await run("near-limit/tooManyStrings", { limits: { memlock: 64 << 10 } })).toEqual({
    code: "ERR_LOCKBUF_LOCK_FAILED",
    message: expect.stringContaining("`seal: true`"),
    syscall: expect.stringMatching(/^mlock/),
  });
});
