// Core files, forks and other processes: everything that gets a copy of the memory.

const { spawnSync } = require("node:child_process");
const { existsSync, readFileSync } = require("node:fs");
const { json } = require("node:stream/consumers");
const { coreOf, cores } = require("../support/cores");
const { marker, testIf } = require("../support/helpers");
const { filledParts, hasFragment, readMemory } = require("../support/kernel");
const { isLinux, launch, linux, run, scenario, start } = require("../support/parent");
const { secretmem } = require("../support/secretmem");

async function leaks(name, length, ...args) {
  return filledParts(await coreOf(name, length, ...args)).some((part) => hasFragment(part, marker(length)));
}

cores("a core file has a plain Buffer, and no fragment of live secrets, loans or tickets", async () => {
  expect(await leaks("dumps/plainBuffer", 32)).toBe(true);
  for (const length of [32, 200]) expect(await leaks("dumps/liveSecrets", length)).toBe(false);
});

cores("a core file has what a copy left in registers, and nothing after a loan or any other operation", async () => {
  expect(await leaks("dumps/registersOnly", 200)).toBe(true);
  for (const what of ["loan", "copyingLoan", "equals", "clone", "seal", "open", "transfer", "encode"]) {
    for (const length of [32, 200])
      expect([what, length, await leaks("dumps/after", length, what)]).toEqual([what, length, false]);
  }
});

cores("a hardened process leaves no core file", async () => {
  for (const options of [{}, { blockDebuggers: false }])
    expect(await coreOf("dumps/hardenedCrash", options)).toBeUndefined();
});

linux("a forked child sees a plain Buffer, and zeros for secrets", async () => {
  expect(await run("dumps/fork", { args: ["mlock"] })).toEqual({
    plain: "data",
    atRest: "zeros",
    onLoan: "zeros",
    parent: true,
  });
});

secretmem("with secretmem, a forked child has no pages there at all", async () => {
  const result = await run("dumps/fork", { args: ["secretmem"], limits: { core: 0 } });
  expect(result).toEqual({ plain: "data", atRest: "nothing", onLoan: "nothing", parent: true });
});

secretmem("/proc/PID/mem reads an arena, a window and a ticket with mlock, and none with secretmem", async () => {
  for (const [backend, expected] of [["mlock", marker()], ["secretmem"]]) {
    const child = start("dumps/lend", { args: [backend] });
    expect((await child.next()).map((address) => readMemory(child.pid, BigInt(address), 32))).toEqual(
      Array(3).fill(expected),
    );
  }
});

linux('where memfd_secret gives ENOSYS or EPERM, "secretmem" is UNSUPPORTED and "auto" falls back', async () => {
  for (const errno of [38, 1])
    expect(await run("dumps/withoutSecretmem", { args: [errno] })).toEqual(["UNSUPPORTED", "mlock", true]);
});

linux("memfd_secret, which blocks hibernation, is never called unasked", async () => {
  expect((await start("dumps/killedForSecretmem", { args: ["auto"], limits: { core: 0 } }).ended).signal).toBe(
    "SIGSYS",
  );
  await run("dumps/killedForSecretmem", { args: ["mlock"] });
});

testIf(isLinux && !/[1-3]/.test(yama()), "needs Linux without Yama's own limits on ptrace")(
  "hardenProcess keeps out another process of the same user, and the inspector's signal, unless told not to",
  async () => {
    // Root may read any process, unless it gives up that capability.
    const mortal = process.getuid() === 0 ? ["setpriv", "--bounding-set", "-all", "--inh-caps", "-all"] : [];
    const firstReport = (command) =>
      new Promise((resolve) => command.stdout.once("data", (line) => resolve(JSON.parse(line))));
    const attempt = async (hardened) => {
      const target = launch([...mortal, ...scenario("dumps/harden", [hardened], ["--inspect-port=127.0.0.1:0"])]);
      return [
        await firstReport(target),
        await firstReport(launch([...mortal, ...scenario("dumps/lookInto", [target.pid])])),
      ];
    };
    expect(await attempt(false)).toMatchObject([{ inspector: true }, ["opened", "opened"]]);
    const result = { coreDumpsDisabled: true, debuggerBlocked: true };
    expect(await attempt({})).toEqual([{ result, inspector: false, copies: 1, core: "0" }, ["EACCES", "EACCES"]]);
    expect(await attempt({ blockDebuggers: false })).toMatchObject([
      { result: { debuggerBlocked: false }, inspector: true },
      ["opened", "opened"],
    ]);
  },
);

linux("debuggers stay blocked once they are, and do not count as blocked while the inspector listens", async () => {
  const args = [{ blockDebuggers: false }, {}, { blockDebuggers: false }];
  expect(await run("dumps/hardenInTurn", { args })).toEqual([false, true, true]);
  expect(await run("dumps/hardenInTurn", { args: [{}], flags: ["--inspect=127.0.0.1:0"] })).toEqual([false]);
});

linux("on macOS debuggers count as blocked only under the hardened runtime, without get-task-allow", async () => {
  const signed = (flags, entitlement) => ({
    status: 0,
    stdout: `[Dict]\n\t[Key] com.apple.security.${entitlement}\n`,
    stderr: `Executable=/opt/runtime/node\nCodeDirectory v=20500 size=767 flags=${flags} hashes=13+7\n`,
  });
  const args = [
    signed("0x10000(runtime)", "cs.allow-jit"),
    signed("0x10000(runtime)", "get-task-allow"),
    signed("0x20002(adhoc,linker-signed)", "cs.allow-jit"),
    { status: 1, stdout: "", stderr: "code object is not signed at all\n" },
  ];
  expect(await run("dumps/hardenAsMacos", { args })).toEqual([true, false, false, false]);
});

testIf(isLinux && spawnSync("strace", ["true"]).status === 0, "needs strace")(
  "a debugger that is attached already does not count as blocked",
  async () => {
    const traced = launch(["strace", "--output=/dev/null", ...scenario("dumps/hardenInTurn", [{}])]);
    expect(await json(traced.stdout)).toEqual([false]);
  },
);

function yama() {
  const path = "/proc/sys/kernel/yama/ptrace_scope";
  return existsSync(path) ? readFileSync(path, "utf8") : "0";
}
