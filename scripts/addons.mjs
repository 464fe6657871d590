// Building the addons for this machine. One run of Cargo builds both, so the crates that they share compile once.
// `napi build` takes one crate at a time, and Cargo would choose those crates' features anew for each. It would also set
// RUSTFLAGS for musl, which replaces the flags of .cargo/config.toml.

import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, resolve } from "node:path";
import { CORE, filesIn, reproducibly, run, TARGET_DIR, WORKSPACE } from "./shell.mjs";

/** @typedef {import("./shell.mjs").Addon} Addon */

/** What the addons are made from. */
export const RUST = [
  ...readdirSync("native-rs")
    .filter((name) => name !== "target")
    .map((name) => `native-rs/${name}`),
  ".cargo",
];

/**
 * Those of the second addon are committed, so that the library compiles without it.
 * @param {Addon} addon
 */
const declarationsOf = (addon) => (addon === CORE ? "src/generated/addon.d.ts" : "src/desktop/generated.d.ts");

/** @param {Addon} addon */
export function outputsOf(addon) {
  const binary = filesIn("native").find((file) => basename(file).startsWith(`${addon.name}.`));
  return [binary ?? "native/*.node", declarationsOf(addon)];
}

/**
 * @param {Addon[]} addons
 * @param {string} profile
 */
export async function buildAddons(addons, profile) {
  const { generateTypeDef, parseTriple } = await import("@napi-rs/cli");
  const target = /^host: (.*)/m.exec(execFileSync("rustc", ["-vV"], { encoding: "utf8" }))?.[1] ?? "";
  const built = resolve(TARGET_DIR, target, profile);
  // napi's macros describe each crate in a file here.
  const types = `${built}/types`;
  mkdirSync(types, { recursive: true });
  const options = ["--locked", "--lib", `--profile=${profile}`, `--target=${target}`, `--target-dir=${TARGET_DIR}`];
  // Rust up to 1.97 can misalign a library that it strips, a macro's too, and macOS 27 then refuses to load it.
  if (process.platform === "darwin") options.push('--config=profile.release.strip="none"');
  const crates = addons.map(({ crate }) => `--package=${crate}`);
  const env = { ...process.env, NAPI_TYPE_DEF_TMP_FOLDER: types };
  run("cargo", ["build", ...WORKSPACE, ...crates, ...options, ...reproducibly()], { env });

  const { platform, platformArchABI } = parseTriple(target);
  for (const addon of addons) {
    const binary = `native/${addon.name}.${platformArchABI}.node`;
    // A new file, since a running process may have the old one mapped.
    rmSync(binary, { force: true });
    cpSync(`${built}/${libraryOf(addon, platform)}`, binary);

    const typeDefDir = `${types}/${addon.name}.alone`;
    cpSync(`${types}/${addon.crate}`, `${typeDefDir}/types`);
    const { dts } = await generateTypeDef({ typeDefDir, cwd: ".", constEnum: addon === CORE });
    mkdirSync(dirname(declarationsOf(addon)), { recursive: true });
    writeFileSync(declarationsOf(addon), dts);
  }
}

/**
 * The name of the file that Cargo makes.
 * @param {Addon} addon
 * @param {string} platform As Node calls it.
 */
export function libraryOf({ name }, platform) {
  return platform === "win32" ? `${name}.dll` : `lib${name}.${platform === "darwin" ? "dylib" : "so"}`;
}
