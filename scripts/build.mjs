// Installs and builds whatever is missing or stale. With --package, npm has just installed, and only what the package
// ships is built. With --quick, as for the tests, stale addons are built without link-time optimisation, so that a small
// change costs seconds. --core, as for `npm start`, also leaves out the addon for the keychain and the clipboard.

import { spawnSync } from "node:child_process";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { buildAddons, outputsOf, RUST } from "./addons.mjs";
import { ADDONS, CORE, filesIn, isFresh, npm, run, tool, whenStale } from "./shell.mjs";

const packageOnly = process.argv.includes("--package");
/** Each can stand in for those after it. */
const BUILDS = [
  { stamp: "addons", flag: "", addons: ADDONS, profile: "release" },
  { stamp: "quick-addons", flag: "--quick", addons: ADDONS, profile: "quick" },
  { stamp: "quick-addon", flag: "--core", addons: [CORE], profile: "quick" },
];
const wanted = process.argv.find((arg) => arg === "--quick" || arg === "--core") ?? "";

if (spawnSync("cargo", ["--version"]).status !== 0) {
  console.error("lockbuf needs Rust 1.89 or later to build, and `cargo` was not found.");
  console.error("Install it from https://rustup.rs, open a new terminal, and run this command again.");
  process.exit(1);
}

await whenStale("dependencies", ["package-lock.json"], ["node_modules/typescript/package.json"], () => {
  const installed = packageOnly && filesIn("node_modules/typescript/package.json").length > 0;
  if (!installed) npm(["ci", "--ignore-scripts", "--include=dev"]);
});

for (const { stamp, flag, addons, profile } of BUILDS) {
  const outputs = addons.flatMap(outputsOf);
  if (isFresh(stamp, RUST, outputs)) break;
  if (flag !== wanted) continue;
  await whenStale(stamp, RUST, outputs, () => {
    // Each build replaces the others' binaries.
    for (const other of BUILDS) rmSync(`build/stamps/${other.stamp}`, { force: true });
    return buildAddons(addons, profile);
  });
  break;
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
