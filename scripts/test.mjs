// Builds, runs the Rust tests and Jest, and ends on a line with the counts of both. Arguments go to Jest.

import { spawnSync } from "node:child_process";
import { copyFileSync, readFileSync, rmSync } from "node:fs";
import { bin, MANIFEST, run, whenStale } from "./shell.mjs";
import { conclude } from "./suites.mjs";

run(process.execPath, ["scripts/build.mjs"]);
if (process.platform === "linux") {
  await whenStale("probe", ["tests/support/probe.rs", "native-rs/Cargo.lock"], ["build/probe.node"], () => {
    run("cargo", [
      "build",
      "--quiet",
      "--locked",
      ...MANIFEST,
      "--example",
      "probe",
      "--target-dir",
      "native-rs/target",
    ]);
    copyFileSync("native-rs/target/debug/examples/libprobe.so", "build/probe.node");
  });
}

const rust = spawnSync("cargo", ["test", "--quiet", "--locked", ...MANIFEST, "--lib"], {
  encoding: "utf8",
  stdio: [0, "pipe", 2],
});
process.stdout.write(rust.stdout);
const [, rustPassed = 0, rustFailed = 1] = /(\d+) passed; (\d+) failed/.exec(rust.stdout) ?? [];

const report = "build/jest.json";
rmSync(report, { force: true });
const jest = spawnSync(
  process.execPath,
  [bin("jest", "jest"), "--json", `--outputFile=${report}`, ...process.argv.slice(2)],
  { stdio: "inherit" },
);
const counts = JSON.parse(readFileSync(report, "utf8"));

const jestFailed = counts.numFailedTests + counts.numRuntimeErrorTestSuites;
conclude([
  { passed: Number(rustPassed), failed: Number(rustFailed), skipped: 0 },
  { passed: counts.numPassedTests, failed: jestFailed || Number(jest.status !== 0), skipped: counts.numPendingTests },
]);
