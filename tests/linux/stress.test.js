// The core at its limits: saves that must not be lost, memory that must not grow, and advice that must work.

const fs = require("node:fs");
const { join } = require("node:path");
const { marker, scratchFolders } = require("../support/helpers");
const { placesOf, readMemory } = require("../support/kernel");
const { linux, run, smallPages, start } = require("../support/parent");

const newFolder = scratchFolders();
const [KIB, MIB] = [1 << 10, 1 << 20];
const at = (memlock, ...args) => ({ limits: { memlock }, args });

for (const [use, outcome] of Object.entries({
  nothing: "configured",
  "a refused read": "configured",
  "a save of plain bytes": "configured",
  "a sealed read": "CONFIGURED",
  "a sealed secret that was purged": "CONFIGURED",
  "a read under way": "CONFIGURED",
  "a derivation under way": "CONFIGURED",
  "delayed work": "CONFIGURED",
})) {
  linux(`after ${use}, the default heap is ${outcome}`, async () => {
    expect(await run("stress/configureAfter", { args: [use, newFolder()] })).toBe(outcome);
  });
}

linux("a save survives purgeAsync and an exit, though the default heap was never used", async () => {
  for (const whose of ["heap", "thread"]) {
    const path = join(newFolder(), "vault");
    fs.writeFileSync(path, "old");
    await start("stress/saveLockExit", { args: [path, whose] }).ended;
    expect({ whose, saved: marker(300_000).equals(fs.readFileSync(path)) }).toEqual({ whose, saved: true });
  }
});

smallPages("a sealed secret and a loan are written at a full limit", async () => {
  for (const limit of [64 * KIB, MIB]) {
    const outcome = await run("stress/writeAtFullLimit", at(limit, newFolder()));
    expect(outcome).toEqual({ written: [true, true, true], limit: "ERR_LOCKBUF_LOCK_FAILED" });
  }
});

linux("a write in place that would pass the limit on a file's size changes no byte", async () => {
  const [path, old] = [join(newFolder(), "file"), marker(300_000)];
  fs.writeFileSync(path, old);
  fs.linkSync(path, `${path}.link`);
  expect(await run("stress/writePastFileLimit", { args: [path], limits: { fsize: 100_000 } })).toBe("EFBIG");
  expect(old.equals(fs.readFileSync(path))).toBe(true);
});

for (const call of ["gunzip", "gzip", "stringifyJson"]) {
  smallPages(`an open result of ${call} that cannot fit is refused before it has taken the memory`, async () => {
    const { grownMiB, ...error } = await run("stress/hugeOpenResult", at(8 * MIB, call));
    expect(error).toEqual({ code: "ERR_LOCKBUF_LOCK_FAILED", message: expect.stringContaining("`seal: true`") });
    expect(grownMiB).toBeLessThan(40);
  });
}

linux("1,000 sealed sessions among 600,000 forgotten strings keep under 20 MB", async () => {
  expect(await run("stress/sessions")).toBeLessThan(20e6);
});

linux("a call with very many parts keeps no memory afterwards", async () => {
  expect(await run("stress/manyParts")).toBeLessThan(MIB);
});

linux("a loan that is a derivation's salt stays in locked memory, unlike a Buffer", async () => {
  for (const lent of [true, false]) {
    const child = start("stress/salt", { args: [lent] });
    await child.next();
    expect({ lent, inOrdinaryMemory: placesOf(marker(200), child.pid).includes("") }).toEqual({
      lent,
      inOrdinaryMemory: !lent,
    });
    child.resume();
    expect(await child.next()).toBe("DISPOSED");
  }
});

linux("between calls, the chunks that a call has opened are nowhere, though its workspace stays", async () => {
  const child = start("stress/hashSealed");
  const seen = {};
  for (let i = 0; i < 2; i++) {
    seen[await child.next()] = placesOf(marker(3000).subarray(1000, 1200), child.pid);
    child.resume();
  }
  expect(seen).toEqual({ open: ["lo dd wf"], "sealed and hashed": [] });
});

linux("sealing on the ordinary stack leaves no copy of the heap's key", async () => {
  const child = start("stress/sealDeepDown");
  const key = readMemory(child.pid, BigInt(await child.next()), 32);
  expect(placesOf(key, child.pid)).toEqual(["lo dd wf"]);
});

smallPages("gunzip under 64 KiB names the limit that it needs, and works under that", async () => {
  const message = await run("stress/gunzipAdvice", at(64 * KIB));
  expect(message).not.toMatch(/Dispose|seal/);
  const needed = Number(/ulimit -l (\d+)/.exec(message)[1]) * KIB;
  expect(await run("stress/gunzipAdvice", at(needed))).toBeNull();
});

linux("Argon2 under a cap on memory names the cap, and the memory that it needs", async () => {
  expect(await run("stress/argon2Advice", { limits: { data: 800 * MIB } })).toEqual({
    code: "ERR_LOCKBUF_HEAP_FULL",
    message: expect.stringMatching(/1024 MiB of work memory.*ulimit -d/),
  });
});
