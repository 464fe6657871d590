// node scripts/pack.mjs FOLDER: from the addons of all platforms under FOLDER, makes in build/packages one package
// for each platform, and a lockbuf package that has no addon and names those as optional dependencies.

import { cpSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, resolve } from "node:path";
import { DESKTOP, filesIn, npm, run, tool } from "./shell.mjs";

/** Anyone may publish a name that has no scope, and the loader would run it. */
const SCOPE = "@lockbuf";
const NOTICES = "THIRD_PARTY_NOTICES.md";

/** Provenance needs the address of the repository that publishes, which only its workflow knows. */
const { GITHUB_SERVER_URL: server, GITHUB_REPOSITORY: project } = process.env;
const repository = server && project ? { type: "git", url: `git+${server}/${project}.git` } : undefined;

const [stage, packages] = ["build/npm", resolve("build/packages")];
const addons = filesIn(process.argv[2] ?? "native");
const readJson = (/** @type {string} */ path) => JSON.parse(readFileSync(path, "utf8"));

/**
 * @param {string} folder
 * @param {object} changes
 */
function amendManifest(folder, changes) {
  const path = `${folder}/package.json`;
  writeFileSync(path, JSON.stringify({ ...readJson(path), repository, ...changes }, null, 2));
}

// Addons that come from elsewhere need only the library built here.
run(process.execPath, ["scripts/build.mjs", ...(process.argv[2] ? ["--core"] : [])]);
for (const folder of [stage, packages]) rmSync(folder, { recursive: true, force: true });
mkdirSync(packages);
tool("@napi-rs/cli", "napi", ["create-npm-dirs", "--npm-dir", stage]);

const { files, version } = readJson("package.json");
const targets = readdirSync(stage);
for (const target of targets) {
  const [folder, name] = [`${stage}/${target}`, `lockbuf.${target}.node`];
  // From each name in the package to the addon's own.
  const shipped = { [name]: name, "desktop.node": `${DESKTOP.name}.${target}.node` };
  for (const [to, from] of Object.entries(shipped)) {
    const addon = addons.find((path) => basename(path) === from);
    if (!addon) throw new Error(`${from} is missing.`);
    cpSync(addon, `${folder}/${to}`);
  }
  for (const licences of ["LICENSE", NOTICES]) cpSync(licences, `${folder}/${licences}`);
  writeFileSync(
    `${folder}/README.md`,
    `The addons of lockbuf for ${target}. Install \`lockbuf\`, which brings them.\n`,
  );
  const files = [...Object.keys(shipped), NOTICES];
  amendManifest(folder, { name: `${SCOPE}/${target}`, files, publishConfig: { access: "public" } });
}

// All that may ship is copied, and npm picks from it by the manifest's list.
const main = `${stage}/lockbuf`;
const roots = files
  .filter((/** @type {string} */ path) => !path.endsWith(".node"))
  .map((/** @type {string} */ path) => path.replace(/^dist\/.*/, "dist"));
for (const path of new Set([...roots, "package.json", "README.md", "LICENSE"]))
  cpSync(path, `${main}/${path}`, { recursive: true });
const optionalDependencies = Object.fromEntries(targets.map((target) => [`${SCOPE}/${target}`, version]));
amendManifest(main, { optionalDependencies, scripts: undefined, devDependencies: undefined, jest: undefined });
npm(["pack", "--pack-destination", packages, ...readdirSync(stage).map((folder) => `./${folder}`)], { cwd: stage });
