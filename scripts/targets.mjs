// Building the addons for a target other than this machine's own.

import { cpSync } from "node:fs";
import { resolve } from "node:path";
import { libraryOf } from "./addons.mjs";
import { reproducibly, run, TARGET_DIR, WORKSPACE, whenStale } from "./shell.mjs";

/** @typedef {import("./shell.mjs").Addon} Addon */

/** The oldest that Node's own binaries run on. */
export const OLDEST_GLIBC = "2.28";
/** Zig links for macOS, musl and any glibc, with no SDK. */
const ZIG = ["cargo-zigbuild==0.24.1", "ziglang==0.17.1"];

/**
 * Unpacks wheels in a folder of their own, and returns its path.
 * @param {string} name
 * @param {string[]} wheels Each with its version.
 * @param {string[]} [options] For pip.
 */
export async function fromPyPI(name, wheels, options = []) {
  const folder = resolve("build/runtimes", name);
  await whenStale(`${name}-${wheels}`, [], [folder], () => {
    const install = ["install", "--quiet", "--upgrade", "--only-binary", ":all:", "--target", folder];
    run("python3", ["-m", "pip", ...install, ...options, ...wheels]);
  });
  return folder;
}

/**
 * Installs a target, and returns Cargo's arguments for it.
 * @param {Addon} addon
 * @param {string} target
 * @param {string} [suffix] What cargo-zigbuild wants after the target's name.
 */
export function cargoFor({ crate }, target, suffix = "") {
  run("rustup", ["--quiet", "target", "add", target]);
  return [
    "--quiet",
    "--locked",
    ...WORKSPACE,
    "-p",
    crate,
    "--lib",
    "--target",
    target + suffix,
    "--target-dir",
    TARGET_DIR,
  ];
}

/**
 * Links a build for Linux or macOS, and returns its path, which has the name that the loader looks for.
 * @param {Addon} addon
 * @param {string} target
 * @param {"release" | "debug"} [profile]
 */
export async function link(addon, target, profile = "release") {
  const zig = await fromPyPI("zig", ZIG);
  const options = cargoFor(addon, target, target.endsWith("linux-gnu") ? `.${OLDEST_GLIBC}` : "");
  if (profile === "release") options.push("--release", ...reproducibly());
  const env = { ...process.env, PATH: `${zig}/ziglang:${process.env.PATH}` };
  run(`${zig}/bin/cargo-zigbuild`, ["zigbuild", ...options], { env });

  const { parseTriple } = await import("@napi-rs/cli");
  const { platform, platformArchABI } = parseTriple(target);
  const file = `build/linked/${profile}/${addon.name}.${platformArchABI}.node`;
  cpSync(`${TARGET_DIR}/${target}/${profile}/${libraryOf(addon, platform)}`, file);
  return file;
}
