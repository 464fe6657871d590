// node scripts/pack.mjs FOLDER: from the addons of all platforms under FOLDER, makes in build/packages one package
// for each platform, and a lockbuf package that has no addon and names those as optional dependencies.

import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, resolve } from "node:path";
import { filesIn, npm, run, tool } from "./shell.mjs";

const [stage, packages] = ["build/npm", resolve("build/packages")];
const addons = filesIn(process.argv[2] ?? "native");

run(process.execPath, ["scripts/build.mjs"]);
for (const folder of [stage, packages]) rmSync(folder, { recursive: true, force: true });
mkdirSync(packages);
tool("@napi-rs/cli", "napi", ["create-npm-dirs", "--npm-dir", stage]);

const manifest = { ...JSON.parse(readFileSync("package.json", "utf8")), optionalDependencies: {} };
for (const target of readdirSync(stage)) {
  const name = `lockbuf.${target}.node`;
  const addon = addons.find((path) => basename(path) === name);
  if (!addon) throw new Error(`${name} is missing.`);
  cpSync(addon, `${stage}/${target}/${name}`);
  manifest.optionalDependencies[`lockbuf-${target}`] = manifest.version;
}

const main = `${stage}/lockbuf`;
for (const path of [...manifest.files, "README.md", "LICENSE"]) {
  if (!path.endsWith(".node")) cpSync(path, `${main}/${path}`, { recursive: true });
}
writeFileSync(`${main}/package.json`, JSON.stringify({ ...manifest, scripts: undefined }, null, 2));
for (const folder of readdirSync(stage)) npm(["pack", "--pack-destination", packages], { cwd: `${stage}/${folder}` });
