// node scripts/glibc.mjs FILE...: fails unless each addon loads on the oldest glibc that Node does. Needs readelf.
// node scripts/glibc.mjs --relink: first replaces this machine's addons in native/ with ones that are linked for that.

import { execFileSync } from "node:child_process";
import { copyFileSync } from "node:fs";
import { basename } from "node:path";
import { ADDONS, run } from "./shell.mjs";
import { link, OLDEST_GLIBC } from "./targets.mjs";

/**
 * What a library needs that the oldest glibc does not have.
 * @param {string} file
 */
function tooNew(file) {
  const readelf = (/** @type {string} */ part) => execFileSync("readelf", ["--wide", part, file], { encoding: "utf8" });
  // A name such as GLIBC_ABI_DT_RELR sorts after every number.
  const versions = [...readelf("--version-info").matchAll(/Name: GLIBC_(\S+)/g)]
    .filter(([, version = ""]) => version.localeCompare(OLDEST_GLIBC, "en", { numeric: true }) > 0)
    .map(([, version]) => `GLIBC_${version}`);
  // A function that the linker found nowhere has no version, and is left for the host to supply, as N-API is.
  const unknown = readelf("--dyn-syms").match(/(?<= GLOBAL +DEFAULT +UND )(?!napi_|node_api_)[^@\s]+$/gm) ?? [];
  return [...new Set([...versions, ...unknown])];
}

async function relink() {
  run(process.execPath, ["scripts/build.mjs"]);
  const target = `${process.arch === "arm64" ? "aarch64" : "x86_64"}-unknown-linux-gnu`;
  const addons = [];
  for (const addon of ADDONS) addons.push(await link(addon, target));
  for (const addon of addons) copyFileSync(addon, `native/${basename(addon)}`);
  return addons;
}

const files = process.argv[2] === "--relink" ? await relink() : process.argv.slice(2);
if (files.length === 0) {
  console.error("Usage: node scripts/glibc.mjs FILE... | --relink");
  process.exit(2);
}
for (const file of files) {
  const needs = tooNew(file);
  if (needs.length > 0) process.exitCode = 1;
  const verdict = needs.length > 0 ? `needs ${needs.join(", ")}, beyond` : "needs no more than";
  console.log(`${file}: ${verdict} glibc ${OLDEST_GLIBC}`);
}
