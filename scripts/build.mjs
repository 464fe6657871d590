// Installs and builds whatever is missing or stale. With --package, npm has just installed, and only
// what the package ships is built. With --core, as for `npm start`, the addon for the keychain and the clipboard is
// left out, and the other is built without link-time optimisation, which halves the wait.

import { spawnSync } from "node:child_process";
import { mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname } from "node:path";
import { CORE, DESKTOP, filesIn, isFresh, npm, reproducibly, run, tool, whenStale } from "./shell.mjs";

const packageOnly = process.argv.includes("--package");
const quick = process.argv.includes("--core");

if (spawnSync("cargo", ["--version"]).status !== 0) {
  console.error("lockbuf needs Rust 1.89 or later to build, and `cargo` was not found.");
  console.error("Install it from https://rustup.rs, open a new terminal, and run this command again.");
  process.exit(1);
}

await whenStale("dependencies", ["package-lock.json"], ["node_modules/typescript/package.json"], () => {
  const installed = packageOnly && filesIn("node_modules/typescript/package.json").length > 0;
  if (!installed) npm(["ci", "--ignore-scripts", "--include=dev"]);
});

/**
 * @param {string} title
 * @param {import("./shell.mjs").Crate} crate
 * @param {string} declarations Where napi-rs is to write them.
 * @param {string[]} [options]
 */
async function buildAddon(title, crate, declarations, options = []) {
  const { folder, name, manifest } = crate;
  const rust = [...["src", "build.rs", "Cargo.toml", "Cargo.lock"].map((path) => `${folder}/${path}`), ".cargo"];
  const binary = filesIn("native").find((file) => basename(file).startsWith(`${name}.`)) ?? "native/*.node";
  if (quick && isFresh(title, rust, [binary, declarations])) return;
  await whenStale(quick ? `quick-${title}` : title, rust, [binary, declarations], () => {
    // Either kind of build replaces the other's binary.
    for (const stamp of [title, `quick-${title}`]) rmSync(`build/stamps/${stamp}`, { force: true });
    mkdirSync(dirname(declarations), { recursive: true });
    const outputs = ["--output-dir", "native", "--no-js", "--dts", `../${declarations}`];
    tool("@napi-rs/cli", "napi", [
      "build",
      "--platform",
      `--profile=${quick ? "quick" : "release"}`,
      ...manifest,
      ...outputs,
      ...options,
      "--",
      "--locked",
      ...reproducibly(crate),
    ]);
  });
}

await buildAddon("addon", CORE, "src/generated/addon.d.ts");
if (!quick) {
  // These declarations are committed, so that the library compiles without this addon.
  const options = ["--config-path", "native-rs/desktop/napi.json", "--no-const-enum"];
  await buildAddon("desktop-addon", DESKTOP, "src/desktop/generated.d.ts", options);
}

await whenStale("arena", ["assembly", "asconfig.json"], ["build/arena.wasm", "src/generated/arena-wasm.ts"], () => {
  tool("assemblyscript", "asc", ["--config", "asconfig.json"]);
  const wasm = readFileSync("build/arena.wasm", "base64");
  writeFileSync(
    "src/generated/arena-wasm.ts",
    `// Built from assembly/.\nexport const ARENA_WASM: string = "${wasm}";\n`,
  );
});

await whenStale("library", ["src", "tsconfig.json", "scripts/library.mjs"], ["dist"], () => {
  run(process.execPath, ["scripts/library.mjs"]);
});

if (!packageOnly) {
  await whenStale("examples", ["examples", "bench"], ["build/examples", "build/bench"], async () => {
    const { build } = await import("esbuild");
    const entryPoints = ["examples", "bench"].flatMap(filesIn).filter((file) => /(?<!\.d)\.(ts|html|css)$/.test(file));
    await build({
      entryPoints,
      loader: { ".html": "copy", ".css": "copy" },
      outbase: ".",
      outdir: "build",
      platform: "node",
      format: "cjs",
      target: "node20",
    });
  });
}
