const { spawnSync } = require("node:child_process");
const { hardenProcess, status } = require("lockbuf");
const { version } = require("lockbuf/package.json");
const { codeOf } = require("../support/helpers");

function node(file, args, input = "") {
  return spawnSync(process.execPath, [require.resolve(file), ...args], { encoding: "utf8", input });
}

const lockbuf = (...args) => node("../../dist/cli/main", args);

test("a hardened process still reads its prompts and can signal itself", () => {
  // On macOS it depends on how this Node was signed.
  const debuggerBlocked = process.platform === "darwin" ? expect.any(Boolean) : true;
  const { stdout, stderr } = node("./child", [], "pä ss\r\nword\n");
  expect(JSON.parse(stdout)).toEqual({
    hardened: { coreDumpsDisabled: true, debuggerBlocked },
    lines: ["pä ss", "word"],
    canSignalItself: true,
  });
  expect(stderr).toBe("1? \n2? \n");
});

test("hardenProcess refuses an option that is no boolean", () => {
  expect(codeOf(() => hardenProcess({ blockDebuggers: "false" }))).toBe("ERR_INVALID_ARG_TYPE");
});

test("the doctor fits on one screen, and its JSON agrees with status", () => {
  const { stdout, status: code } = lockbuf("doctor");
  expect(stdout).toMatch(/Locked in memory +yes.*Stray copies.*Lock limit.*Swap.*Hibernation.*Core dumps/s);
  expect(code).toBe(0);
  expect(stdout.split("\n").length <= 24).toBe(true);
  const { unknown, ...seen } = status();
  const protections = { ...seen.protections, loansRevoked: true, wipedOnDispose: true };
  const report = JSON.parse(lockbuf("doctor", "--json").stdout);
  expect(report).toMatchObject({ ok: true, version, protections, unknown });
  expect(report.selfTest.checks.map(({ name }) => name)).toContain("lockedVault");
});

test("the command has help and a version, and refuses what it does not know", () => {
  expect(lockbuf("doctor", "--help")).toMatchObject({ status: 0, stdout: expect.stringContaining("--json") });
  expect(lockbuf("--version")).toMatchObject({ status: 0, stdout: `${version}\n` });
  expect(lockbuf("doctor", "--jsno")).toMatchObject({ status: 2, stderr: expect.stringContaining('"--jsno"') });
  expect(lockbuf()).toMatchObject({ status: 2, stderr: expect.stringContaining("Usage") });
});
