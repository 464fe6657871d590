// Builds, runs the Rust tests and Jest, and ends on a line with the counts of both. Arguments go to Jest, and
// then no Rust test runs.
// With --large, --slow or --electron, it runs the named tests of that folder instead.

import { spawnSync } from "node:child_process";
import { copyFileSync, readFileSync, rmSync } from "node:fs";
import { bin, run, TARGET_DIR, WORKSPACE, whenStale } from "./shell.mjs";
import { conclude } from "./suites.mjs";

const CARGO = ["--quiet", "--locked", ...WORKSPACE, "--target-dir", TARGET_DIR];

function rustTests() {
  const args = ["test", ...CARGO, "--workspace", "--lib", "--no-fail-fast"];
  const { stdout, status } = spawnSync("cargo", args, { encoding: "utf8", stdio: [0, "pipe", 2] });
  process.stdout.write(stdout);
  const counts = { passed: 0, failed: 0, skipped: 0 };
  for (const [, passed, failed] of stdout.matchAll(/(\d+) passed; (\d+) failed/g)) {
    counts.passed += Number(passed);
    counts.failed += Number(failed);
  }
  return { ...counts, failed: counts.failed || Number(status !== 0) };
}

/** @param {string[]} args */
function jestTests(args) {
  const report = "build/jest.json";
  rmSync(report, { force: true });
  const command = [bin("jest", "jest"), "--json", `--outputFile=${report}`, ...args];
  const { status } = spawnSync(process.execPath, command, { stdio: "inherit" });
  const counts = JSON.parse(readFileSync(report, "utf8"));
  const failed = counts.numFailedTests + counts.numRuntimeErrorTestSuites;
  return { passed: counts.numPassedTests, failed: failed || Number(status !== 0), skipped: counts.numPendingTests };
}

run(process.execPath, ["scripts/build.mjs", "--quick"]);
if (process.platform === "linux") {
  await whenStale("probe", ["tests/support/probe.rs", "native-rs/Cargo.lock"], ["build/probe.node"], () => {
    run("cargo", ["build", ...CARGO, "--workspace", "--example", "probe"]);
    copyFileSync(`${TARGET_DIR}/debug/examples/libprobe.so`, "build/probe.node");
  });
}

const args = process.argv.slice(2);
const [, folder] = /^--(large|slow|electron)$/.exec(args[0] ?? "") ?? [];
if (folder) conclude([jestTests([`--roots=tests/${folder}`, "--verbose", "--passWithNoTests", ...args.slice(1)])]);
else conclude(args.length > 0 ? [jestTests(args)] : [rustTests(), jestTests([])]);
