// The crates whose code is in an addon, on any platform that is shipped.

import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { dirname } from "node:path";
import { WORKSPACE } from "./shell.mjs";

/** @typedef {{ name: string, version: string, license: string, authors: string[], folder: string }} Linked */

/** @param {string[]} args */
function cargo(args) {
  return execFileSync("cargo", ["--quiet", "--locked", ...args], { encoding: "utf8", maxBuffer: 1 << 26 });
}

/** @returns {Linked[]} Sorted by name. */
export function linkedCrates() {
  /** @type {string[]} */
  const targets = JSON.parse(readFileSync("package.json", "utf8")).napi.targets;
  /** @type {Map<string, Linked>} */
  const found = new Map();
  // Macros and build scripts run on the builder's machine, and are not linked.
  const tree = ["tree", ...WORKSPACE, "--workspace", "--edges=normal,no-proc-macro", "--prefix=none"];
  const lines = cargo([...tree, ...targets.map((target) => `--target=${target}`)]).split("\n");
  const linked = new Set(lines.map((line) => line.split(" ", 2).join(" ")));
  const metadata = ["metadata", ...WORKSPACE, "--format-version=1"];
  const { packages } = JSON.parse(cargo([...metadata, ...targets.map((target) => `--filter-platform=${target}`)]));
  for (const { name, version, license, authors, source, manifest_path } of packages) {
    const id = `${name} v${version}`;
    if (source && linked.has(id)) found.set(id, { name, version, license, authors, folder: dirname(manifest_path) });
  }
  return [...found].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, crate]) => crate);
}
