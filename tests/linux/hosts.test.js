const { launch, linux, run, withLimits } = require("../support/parent");
const { text } = require("node:stream/consumers");

const GIB = 2 ** 30;
const NOTHING = { locked: 0, memories: 0 };

linux("importing locks nothing and reserves nothing, unlike the first secret", async () => {
  const { afterImport, locked } = await run("hosts/importThenAlloc");
  expect([afterImport, locked > 0]).toEqual([NOTHING, true]);
});

linux("with --jitless the import works, and the first use names the cause and the remedy", async () => {
  expect(await run("hosts/importThenAlloc", { flags: ["--jitless"] })).toEqual({
    afterImport: NOTHING,
    locked: 0,
    code: "ERR_LOCKBUF_UNSUPPORTED",
    message: expect.stringMatching(/needs WebAssembly.*without --jitless/),
  });
});

linux("other refusals of wasm are not blamed on --jitless", async () => {
  const messageOf = async (name, flags) => (await run(`hosts/${name}`, { flags })).message;
  expect(await messageOf("smallWasmOnly", ["--allow-natives-syntax"])).toMatch(/larger than.*later Electron/);
  expect(await messageOf("wasmForbidden")).toMatch(/forbids compiling.*wasm-unsafe-eval/);
  if (process.arch === "x64") expect(await messageOf("importThenAlloc", ["--no-enable-sse4-1"])).toContain("SSE4.1");
});

linux("under ulimit -v the first use names the remedy, and the remedy works", async () => {
  const limits = { as: 4 * GIB };
  const { code, message } = await run("hosts/importThenAlloc", { limits });
  // Later versions of Node apply the remedy by themselves.
  if (code || process.version.startsWith("v20.")) {
    expect([code, message]).toEqual(["ERR_LOCKBUF_HEAP_FULL", expect.stringContaining("--disable-wasm-trap-handler")]);
  }
  const mended = await run("hosts/importThenAlloc", { limits, flags: ["--disable-wasm-trap-handler"] });
  expect([mended.code, mended.locked > 0]).toEqual([undefined, true]);
});

linux("100,000 keys share a few wasm memories", async () => {
  const memories = await run("hosts/manyKeys");
  expect(memories).toBeGreaterThan(0);
  expect(memories).toBeLessThan(10);
});

linux("running out of wasm memories is HEAP_FULL, and disposing heaps mends it", async () => {
  expect(await run("hosts/outOfAddressSpace", { limits: { as: 200 * GIB } })).toEqual({
    code: "HEAP_FULL",
    earlier: "first",
    afterwards: true,
  });
});

async function doctor(limits, ...args) {
  const child = launch(
    withLimits(limits, [process.execPath, require.resolve("../../dist/cli/main"), "doctor", ...args]),
  );
  return { output: await text(child.stdout), code: (await child.ended).code };
}

linux("the doctor exits with 1 where memory cannot be locked, and names the fix", async () => {
  expect(await doctor({ memlock: 0 })).toEqual({ code: 1, output: expect.stringMatching(/ulimit -l.*CANNOT/s) });
});

linux("the doctor counts the keys that really fit", async () => {
  const limits = { memlock: 64 << 10 };
  const { lockLimit, keysThatFit, fixes } = JSON.parse((await doctor(limits, "--json")).output);
  expect([lockLimit, keysThatFit]).toEqual([64 << 10, await run("hosts/keysThatFit", { limits })]);
  expect(fixes.lockLimit).toContain("LimitMEMLOCK");
});
