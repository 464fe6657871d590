// The script that keeps the shipped binaries loadable on Node's oldest glibc.

const { execFileSync, spawnSync } = require("node:child_process");
const { join } = require("node:path");
const { scratchFolders, testIf } = require("../support/helpers");
const { isLinux } = require("../support/parent");
const { ROOT } = require("../support/user");

const newFolder = scratchFolders();
const glibc = isLinux ? process.report.getReport().header.glibcVersionRuntime : undefined;

/** The script's exit code and verdict for a library that imports `name`. */
function verdictOn(name) {
  const library = join(newFolder(), "addon.node");
  const input = `int ${name}(void); int call(void) { return ${name}(); }`;
  execFileSync("cc", ["-shared", "-fPIC", "-xc", "-", "-o", library], { input });
  const { status, stdout } = spawnSync(process.execPath, [join(ROOT, "scripts/glibc.mjs"), library]);
  return [status, String(stdout).replace(`${library}: `, "").trim()];
}

testIf(Number(glibc?.split(".")[1]) >= 30, "needs glibc 2.30")(
  "a binary passes the check of glibc unless it imports what 2.28 does not have",
  () => {
    // The first two are of glibc 2.28 and 2.3.2, or on arm64 2.17.
    for (const name of ["statx", "epoll_create", "napi_get_global"])
      expect(verdictOn(name)).toEqual([0, "needs no more than glibc 2.28"]);
    expect(verdictOn("gettid")).toEqual([1, "needs GLIBC_2.30, beyond glibc 2.28"]);
    expect(verdictOn("found_nowhere")).toEqual([1, "needs found_nowhere, beyond glibc 2.28"]);
  },
);
