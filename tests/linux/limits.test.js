const { status } = require("lockbuf");
const { testIf } = require("../support/helpers");
const { isLinux, linux, run, smallPages } = require("../support/parent");
const { alone, hasSecretmem } = require("../support/secretmem");

const [KIB, MIB] = [1 << 10, 1 << 20];
const at = (memlock, ...args) => ({ limits: { memlock }, args });
const backends = hasSecretmem ? ["mlock", "secretmem"] : ["mlock"];

for (const backend of backends) {
  for (const [limit, least, name] of [
    [64 * KIB, 1500, "64 KiB"],
    [8 * MIB, 250_000, "8 MiB"],
  ]) {
    smallPages(`${least} keys fit in ${name} with ${backend}, all really locked, in few mappings`, async () => {
      const result = await alone(() => run("limits/fillWithKeys", at(limit, backend)));
      expect(result.count).toBeGreaterThanOrEqual(least);
      expect(result.mappings).toBeLessThan(40);
      expect(result).toMatchObject({
        allLocked: true,
        ours: limit,
        resident: limit,
        limit,
        protections: { locked: true },
      });
      // A kernel that charges secretmem to the user leaves it out of VmLck.
      const chargedToUser = backend === "secretmem" && result.kernel === 0;
      if (!chargedToUser) expect(result.kernel).toBe(limit);
      const ofProcess =
        backend === "mlock"
          ? { code: "ENOMEM", errno: -12, syscall: "mlock" }
          : { code: "EAGAIN", errno: -11, syscall: "mmap" };
      const [cause, state] = chargedToUser
        ? [
            { code: "EFAULT", errno: -14, syscall: "memfd_secret" },
            `this kernel gives all processes of a user ${name} of secretmem together`,
          ]
        : [ofProcess, `${name} of the ${name} limit is in use`];
      expect(result.error).toEqual({
        code: "ERR_LOCKBUF_LOCK_FAILED",
        message:
          `Cannot lock 4 KiB more: ${state} (${cause.syscall}: ${cause.code}). ` +
          "Dispose or seal secrets, or raise the limit with `ulimit -l`.",
        cause,
      });
    });
  }
}

smallPages("the soft limit is raised to the hard one before anything is refused", async () => {
  expect(await run("limits/fillWithKeys", at(`0:${MIB}`, "mlock"))).toMatchObject({ kernel: MIB, limit: MIB });
});

linux("under a limit of 0 the import works, and the first allocation names the limit and the remedy", async () => {
  expect(await run("limits/firstAllocation", at(0))).toEqual({
    code: "ERR_LOCKBUF_LOCK_FAILED",
    message: expect.stringMatching(/of the 0 bytes limit .* `ulimit -l`/),
    cause: { code: "EPERM", errno: -1, syscall: "mlock" },
    locked: false,
    stats: { secrets: 0, usedBytes: 0, peakBytes: 0, lockedBytes: 0, unlockedBytes: 0, collected: 0 },
    afterwards: "abc",
  });
});

smallPages(
  "after a refusal nothing has changed, all reads, sealing works, and freed budget serves any size",
  async () => {
    const result = await run("limits/halfway", at(64 * KIB));
    expect(result).toEqual({
      failures: ["LOCK_FAILED", "LOCK_FAILED", "LOCK_FAILED"],
      unchanged: true,
      readable: true,
      nested: "BUSY",
      nestedAsync: "BUSY",
      sizesThatFit: [28_000, 16, 20_000, 4096],
      sealed: true,
      ours: result.kernel,
      kernel: result.ours,
    });
  },
);

smallPages("idle pages of other heaps, and idle windows, are given back before a refusal", async () => {
  expect(await run("limits/idleElsewhere", at(64 * KIB))).toBe(15 * 128 - 1);
});

smallPages("10,000 async loans complete beside 1,500 keys in 64 KiB, and use works meanwhile", async () => {
  expect(await run("limits/manyLoans", at(64 * KIB))).toEqual([2 * 97]);
});

smallPages('"warn" goes on unlocked, says so once and truthfully, and locks again when it can', async () => {
  const { warnings, claims, truth, strictLoan, during, last, after } = await run("limits/warn", at(64 * KIB));
  expect(warnings).toEqual(["ERR_LOCKBUF_LOCK_FAILED"]);
  expect([claims, truth.map((flags) => flags.includes("lo"))]).toEqual(Array(2).fill([true, false, false]));
  expect(truth.every((flags) => flags.includes("dd") && flags.includes("wf"))).toBe(true);
  expect(during).toMatchObject({ protections: { locked: false }, ours: during.kernel });
  expect(during.stats.lockedBytes + during.stats.unlockedBytes).toBe((32 + 49) * 4096);
  expect([strictLoan, last, after]).toEqual([true, 7, [true, 0, true]]);
});

smallPages("workers that share a limit get a coded error at worst, and their share comes back", async () => {
  const { reports, during, after, mine } = await run("limits/workers", at(256 * KIB));
  expect(reports).toEqual(Array(4).fill({ code: "ERR_LOCKBUF_LOCK_FAILED", readable: true }));
  expect([during.ours, after, mine]).toEqual([during.kernel, { ours: 0, kernel: 0 }, 63 * 128 - 1]);
});

smallPages('"warn" heaps leave an eighth of the limit to the others, however they grow', async () => {
  for (const limit of [MIB, 8 * MIB]) {
    for (const way of ["keys", "large", "appended", "tickets", "heaps"]) {
      const { free, strict } = await run("limits/headroom", at(limit, way));
      expect({ way, leftAnEighth: free >= limit / 8, tookTheRest: free < limit / 2, strict }).toEqual({
        way,
        leftAnEighth: true,
        tookTheRest: true,
        strict: true,
      });
    }
  }
});

smallPages("four workers that each use a few keys under 64 KiB are never refused, and keep no idle page", async () => {
  expect(await run("sharing/fourWorkers", at(64 * KIB))).toEqual({ failures: [], lockedAfterwards: 0 });
});

smallPages(
  "freeing every other page makes a bounded number of mappings, and freeing all gives the pages back",
  async () => {
    const { most, ours, kernel } = await run("limits/holes", at(8 * MIB));
    expect(most).toBeLessThan(3 * 256);
    expect([ours, kernel < 256 * KIB]).toEqual([kernel, true]);
  },
);

testIf(isLinux && status().lockLimit > 64 * MIB, "needs 64 MiB of locked memory on Linux")(
  "isolated secrets are HEAP_FULL before the kernel runs out of mappings",
  async () => expect(await run("limits/manyIsolated")).toEqual({ count: 16_384, code: "ERR_LOCKBUF_HEAP_FULL" }),
);

smallPages("/dev/zero is TOO_LARGE, even where the lock limit comes first", async () => {
  expect(await run("limits/endlessFile", at(64 * KIB))).toBe("TOO_LARGE");
});
