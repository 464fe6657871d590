// Running tests on other runtimes, and counting the results.

import { spawnSync } from "node:child_process";
import { chmodSync, closeSync, existsSync, openSync, readFileSync } from "node:fs";
import { resolve } from "node:path";
import { npm } from "./shell.mjs";

/**
 * Fetches a runtime that is published as an npm package, and returns the path of its program.
 * @param {string} name
 * @param {string} version
 * @param {string} program
 */
export function runtime(name, version, program) {
  const folder = `build/runtimes/${name}@${version}`;
  const path = resolve(folder, "node_modules", name, program);
  // --force lets npm install another platform's package.
  if (!existsSync(path)) npm(["install", "--prefix", folder, "--force", "--ignore-scripts", `${name}@${version}`]);
  chmodSync(path, 0o755);
  return path;
}

/** @typedef {{ passed: number, failed: number, skipped: number }} Counts */

/**
 * Runs tests/portable without Jest.
 * @param {string} title
 * @param {string} program
 * @param {string[]} args What comes before the script.
 * @param {NodeJS.ProcessEnv} [env]
 * @param {string} [cwd] A copy of the package to test instead.
 * @returns {Counts}
 */
export function runPortableTests(title, program, args, env, cwd) {
  // Through a file, because Node under Wine cannot write to a pipe of the host.
  const log = resolve(cwd ?? "build", "portable.log");
  const fd = openSync(log, "w");
  const { error } = spawnSync(program, [...args, "tests/support/portable-runner.js"], {
    stdio: ["ignore", fd, fd],
    env,
    cwd,
  });
  closeSync(fd);
  const [output, json] = readFileSync(log, "utf8").split(/^(\{"passed.*\})/m);
  process.stderr.write(error ? `${error.message}\n` : (output ?? ""));
  // A runtime that dies on the way prints no counts.
  const counts = json ? JSON.parse(json) : { passed: 0, failed: 1, skipped: 0 };
  console.log(`${title}: ${summary(counts)}`);
  return counts;
}

/** @param {Counts} counts */
function summary({ passed, failed, skipped }) {
  return `${passed} passed, ${failed} failed${skipped ? `, ${skipped} skipped` : ""}`;
}

/**
 * Ends the script on a line with the sum of the counts.
 * @param {Counts[]} all
 */
export function conclude(all) {
  const sum = (/** @type {keyof Counts} */ key) => all.reduce((total, counts) => total + counts[key], 0);
  console.log(summary({ passed: sum("passed"), failed: sum("failed"), skipped: sum("skipped") }));
  process.exitCode = sum("failed") > 0 ? 1 : 0;
}
