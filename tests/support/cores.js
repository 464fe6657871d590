// Core files of the programs in tests/linux/children.

const { readdirSync, readFileSync, rmSync } = require("node:fs");
const { join } = require("node:path");
const { scratchFolders, testIf } = require("./helpers");
const { isLinux, start } = require("./parent");

const newFolder = scratchFolders();
const coresLandHere = () =>
  !/[|/]/.test(readFileSync("/proc/sys/kernel/core_pattern", "utf8")) &&
  /core file size +\w+ +unlimited/.test(readFileSync("/proc/self/limits", "utf8"));
const cores = testIf(isLinux && coresLandHere(), "needs Linux to write core files into the working folder");

async function coreOf(name, ...args) {
  const cwd = newFolder();
  const { signal, stderr } = await start(name, { args, cwd, limits: { core: "unlimited" } }).ended;
  expect([signal, stderr]).toEqual(["SIGQUIT", ""]);
  const [file] = readdirSync(cwd);
  const core = file && readFileSync(join(cwd, file));
  rmSync(cwd, { recursive: true });
  return core;
}

module.exports = { cores, coreOf };
