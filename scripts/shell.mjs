// What the scripts share. They run before anything is installed, so they use Node alone.

import { spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

process.chdir(join(dirname(fileURLToPath(import.meta.url)), ".."));

/** Cargo's arguments for the workspace. */
export const WORKSPACE = ["--manifest-path", "native-rs/Cargo.toml"];
/** Given to Cargo, so that the scripts find what it built whatever the user's settings. */
export const TARGET_DIR = "native-rs/target";

/** @typedef {{ crate: string, name: string }} Addon `name` starts the name of its file. */

/** @type {Addon} */
export const CORE = { crate: "lockbuf", name: "lockbuf" };
/** @type {Addon} */
export const DESKTOP = { crate: "lockbuf-desktop", name: "lockbuf_desktop" };
export const ADDONS = [CORE, DESKTOP];

const CARGO_HOME = process.env.CARGO_HOME ?? join(homedir(), ".cargo");
/** Panic messages name their source file, so the registry's folder gets one name on every machine. */
const registries = join(CARGO_HOME, "registry", "src");
const remaps = () =>
  (existsSync(registries) ? readdirSync(registries) : []).map(
    (name) => `--remap-path-prefix=${join(registries, name)}=crates`,
  );

/** Cargo's arguments for an addon that has the same bytes wherever it is built. */
export function reproducibly() {
  // On a new machine, the registry's folder is not there until something is fetched.
  if (remaps().length === 0) run("cargo", ["fetch", "--quiet", "--locked", ...WORKSPACE]);
  return ["--config", `target."cfg(all())".rustflags=${JSON.stringify(remaps())}`];
}

/**
 * Runs a program, and ends the script if it fails.
 * @param {string} program
 * @param {string[]} args
 * @param {import("node:child_process").SpawnSyncOptions} [options]
 */
export function run(program, args, options) {
  // Output goes to stderr, so that `npm pack --json` stays readable.
  const { status, error } = spawnSync(program, args, { stdio: ["ignore", 2, 2], ...options });
  if (error) console.error(`Cannot run ${program}: ${error.message}`);
  if (status !== 0) process.exit(status ?? 1);
}

/**
 * @param {string[]} args
 * @param {import("node:child_process").SpawnSyncOptions} [options]
 */
export function npm(args, options) {
  // Settings of the npm command that started this script, such as --dry-run or --omit, are not meant for this one.
  const env = { ...process.env, npm_config_dry_run: "false", npm_config_global: "false" };
  run("npm", [...args, "--no-audit", "--no-fund", "--loglevel=error"], {
    shell: process.platform === "win32",
    env,
    ...options,
  });
}

/**
 * The arguments for Node that run a program of an installed package.
 * @param {string} name
 * @param {string} program
 */
export function bin(name, program) {
  const { bin } = JSON.parse(readFileSync(`node_modules/${name}/package.json`, "utf8"));
  return join("node_modules", name, typeof bin === "string" ? bin : bin[program]);
}

/**
 * @param {string} name
 * @param {string} program
 * @param {string[]} args
 */
export function tool(name, program, args) {
  run(process.execPath, [bin(name, program), ...args]);
}

/**
 * @param {string} path
 * @returns {string[]}
 */
export function filesIn(path) {
  if (!existsSync(path)) return [];
  if (!statSync(path).isDirectory()) return [path];
  return readdirSync(path)
    .sort()
    .flatMap((name) => filesIn(join(path, name)));
}

/** @param {string[]} inputs */
function digestOf(inputs) {
  const hash = createHash("sha256").update(`${process.platform} ${process.arch}`);
  for (const file of inputs.flatMap(filesIn)) hash.update(file).update(readFileSync(file));
  return hash.digest("hex");
}

/**
 * Whether a step's outputs are there, and were made from inputs with the same content.
 * @param {string} name
 * @param {string[]} inputs
 * @param {string[]} outputs
 */
export function isFresh(name, inputs, outputs) {
  const stamp = `build/stamps/${name}`;
  const sameInputs = existsSync(stamp) && readFileSync(stamp, "utf8") === digestOf(inputs);
  return sameInputs && outputs.every((output) => filesIn(output).length > 0);
}

/**
 * Runs `make` unless the step is fresh.
 * @param {string} name
 * @param {string[]} inputs
 * @param {string[]} outputs
 * @param {() => void | Promise<void>} make
 */
export async function whenStale(name, inputs, outputs, make) {
  if (isFresh(name, inputs, outputs)) return;
  const digest = digestOf(inputs);
  console.error(`lockbuf: building ${name}`);
  await make();
  mkdirSync("build/stamps", { recursive: true });
  writeFileSync(`build/stamps/${name}`, digest);
}
