const { execFileSync } = require("node:child_process");
const { createWriteStream, writeFileSync } = require("node:fs");
const { join } = require("node:path");
const { status } = require("lockbuf");
const { scratchFolders, testIf } = require("../support/helpers");
const { isLinux, linux, run, smallPages } = require("../support/parent");

const newFolder = scratchFolders();
const [KIB, MIB] = [1 << 10, 1 << 20];
const at = (memlock, ...args) => ({ limits: { memlock }, args });
const unlimited = isLinux && status().lockLimit > 256 * MIB;
const roomy = testIf(unlimited, "needs 256 MiB of locked memory on Linux");

roomy("isolated secrets and tickets are HEAP_FULL at one cap for the process, before V8 aborts", async () => {
  const codes = ["HEAP_FULL", "HEAP_FULL"];
  expect(await run("accounting/isolatedInWorkers")).toEqual({ codes, total: 16_384, afterwards: true });
  expect(await run("accounting/tickets")).toEqual({ count: 16_384, code: "HEAP_FULL", kept: true, afterwards: 1 });
});

smallPages("what was allocated can be sealed, even a heap's first secret on the last pages", async () => {
  expect(await run("accounting/lastPage", at(64 * KIB))).toEqual(["refused", "sealed", "sealed", "sealed"]);
});

smallPages("a 3.9 MiB file or pipe is read under 8 MiB, and a failed read changes no lock", async () => {
  const [file, fifo, size] = [join(newFolder(), "vault"), join(newFolder(), "fifo"), Math.round(3.9 * MIB)];
  writeFileSync(file, Buffer.alloc(size, "z"));
  const failures = ["TOO_LARGE", "BAD_ENCODING", "TOO_LARGE"].map((code) => [code, code, true]);
  expect(await run("accounting/read", at(8 * MIB, file, true))).toEqual({ failures, size, key: true });
  execFileSync("mkfifo", [fifo]);
  createWriteStream(fifo).end(Buffer.alloc(size));
  expect(await run("accounting/read", at(8 * MIB, fifo, false))).toEqual({ failures: [], size, key: true });
});

smallPages("a thread that has dropped its large secrets keeps little locked", async () => {
  const { byWorkers, byMain } = await run("accounting/idleThreads", at(8 * MIB));
  expect(Math.max(byWorkers / 8, byMain)).toBeLessThanOrEqual(3 * 64 * KIB);
});

smallPages("during a loan, a larger secret that is refused or disposed leaves no window locked for it", async () => {
  for (const [limit, larger, tooLarge] of [
    [64 * KIB, 16 * KIB, 40 * KIB],
    [8 * MIB, 3 * MIB, 6 * MIB],
  ]) {
    const outcome = await run("accounting/besideLoan", at(limit, 5000, larger, tooLarge));
    expect(outcome).toEqual({ code: "LOCK_FAILED", refused: 0, disposed: 0, lent: 5000 });
  }
});

smallPages("of many reads at once, those that fit succeed and the others are LOCK_FAILED", async () => {
  const path = join(newFolder(), "key");
  writeFileSync(path, Buffer.alloc(1700));
  expect(await run("accounting/readsAtOnce", at(64 * KIB, path, 20))).toEqual([[null], 20]);
  const [codes, read] = await run("accounting/readsAtOnce", at(64 * KIB, path, 300));
  expect([codes, read >= 15]).toEqual([["LOCK_FAILED", null], true]);
});

smallPages("twenty copies of the module each make and dispose a key under 64 KiB", async () => {
  expect(await run("accounting/moduleCopies", at(64 * KIB))).toEqual(Array(20).fill(32));
});

smallPages("purging four times the heaps is four times the work", async () => {
  const [few, many] = [
    await run("accounting/purgeHeaps", { args: [100] }),
    await run("accounting/purgeHeaps", { args: [400] }),
  ];
  expect([few.lookups > 0, many.left, many.marked]).toEqual([true, 0, 0]);
  expect(many.lookups).toBeLessThanOrEqual(4 * few.lookups);
});

smallPages('a refused lock costs no more beside hundreds of "warn" heaps than beside a few', async () => {
  const lookups = (heaps) => run("accounting/refusalsBesideHeaps", at(64 * KIB, heaps));
  expect(await lookups(300)).toBeLessThanOrEqual(await lookups(20));
});

linux("a loop that never yields disposes or purges batches of secrets in flat memory", async () => {
  for (const way of ["dispose", "purge", "both"]) {
    const growth = await run("accounting/neverYields", { args: [way], flags: ["--max-old-space-size=64"] });
    expect(growth).toBeLessThan(2 * MIB);
  }
});

linux("a stack that overflows in a loan or a resize leaves the secret usable and the counts right", async () => {
  for (const warm of [0, 2000])
    expect(await run("accounting/overflow", { args: [warm] })).toEqual({ faults: [], locked: 0 });
});
