// Checks that imports go only downward, in TypeScript and in Rust, and that no files import each other in a circle.

import { readFileSync } from "node:fs";
import { posix } from "node:path";
import { filesIn } from "./shell.mjs";

/** Each root's folders and modules, from the bottom up. One may import only from those before it. */
const LAYERS = {
  assembly: "*",
  src: `generated base advice native memory calls sealed loans text signals io streams prompt files api
    crypto keys otp desktop dialog audit * cli`,
  "native-rs/pages/src": "error span mutex scrub platform ledger region registry parallel pages heap stack workspace",
  "native-rs/algorithms/src": "room data normalize text search zlib crypto keys derive testing",
  "native-rs/src": "names os js derive threads operands block call audit bindings margins",
  "native-rs/desktop/src": "error wipe threads alarm main_thread job linux macos windows bindings",
};

/**
 * The folder or Rust module that a file is in. TypeScript files that lie directly in their root are "*".
 * @param {string} root
 * @param {string} file
 */
function layerOf(root, file) {
  const [first = ""] = posix.relative(root, file).split("/");
  return first.endsWith(".ts") ? "*" : first.replace(/\.rs$/, "");
}

/**
 * @param {string} file
 * @param {string[]} files
 */
function typeScriptImports(file, files) {
  return [...readFileSync(file, "utf8").matchAll(/(?:from |import\(?|require\() ?"(\.[^"]*)"/g)].flatMap(
    ([, name = ""]) => {
      const path = posix.join(file, "..", name);
      return files.filter((other) => [`${path}.ts`, `${path}.d.ts`].includes(other));
    },
  );
}

/**
 * The modules that a file names, less those that it lies in: a folder's own module has what its files share.
 * @param {string} file
 * @param {string[]} files
 * @param {string} root
 */
function rustImports(file, files, root) {
  const moduleOf = (/** @type {string} */ path) => path.replace(/(\/mod)?\.rs$/, "");
  const own = moduleOf(file);
  const code = readFileSync(file, "utf8").replace(/\/\/.*|^#\[cfg\(test\)\]\s+mod tests \{[\s\S]*/gm, "");
  // The desktop's `system` is the folder for the platform.
  const system = /\/(macos|windows)\//.exec(file)?.[1] ?? "linux";
  // `a::{b, c::d}` stands for `a::b` and `a::c::d`.
  const paths = [
    ...code
      .replaceAll("crate::system", `crate::${system}`)
      .matchAll(/\b((?:crate|super)(?:::\w+)*)(?:::\{([^;]*)\};)?/g),
  ].flatMap(([, start, list = ""]) => list.split(/,\s*/).map((rest) => `${start}::${rest.trim()}`));
  return paths.flatMap((path) => {
    let module = posix.join(own, path.replaceAll("::", "/").replaceAll("super", ".."));
    if (path.startsWith("crate")) module = posix.join(root, path.slice("crate".length).replaceAll("::", "/"));
    const around = files.filter((other) => `${module}/`.startsWith(`${moduleOf(other)}/`));
    around.sort((a, b) => moduleOf(b).length - moduleOf(a).length);
    return around.slice(0, 1).filter((other) => !`${own}/`.startsWith(`${moduleOf(other)}/`));
  });
}

/** @type {Map<string, string[]>} */
const imports = new Map();
const faults = [];
for (const [root, list] of Object.entries(LAYERS)) {
  const order = list.split(/\s+/);
  const files = filesIn(root)
    .map((file) => file.replaceAll("\\", "/"))
    .filter((file) => /\.(ts|rs)$/.test(file) && !/(\/lib|tests)\.rs$/.test(file));
  for (const file of files) {
    const level = order.indexOf(layerOf(root, file));
    const used = [...new Set(file.endsWith(".rs") ? rustImports(file, files, root) : typeScriptImports(file, files))];
    imports.set(file, used);
    const above = used.filter((other) => order.indexOf(layerOf(root, other)) > level);
    if (level < 0) faults.push(`${file} is in no layer. Add "${layerOf(root, file)}" to scripts/layers.mjs.`);
    else faults.push(...above.map((other) => `${file} imports ${other}, which is above it.`));
  }
}

const visited = new Set();
/** @param {string[]} trail The files that led to the last of them. */
function findCircles(trail) {
  const file = trail.at(-1) ?? "";
  if (trail.indexOf(file) < trail.length - 1) faults.push(`A circle: ${trail.slice(trail.indexOf(file)).join(" → ")}`);
  if (visited.has(file)) return;
  visited.add(file);
  for (const other of imports.get(file) ?? []) findCircles([...trail, other]);
}
for (const file of imports.keys()) findCircles([file]);

for (const fault of faults) console.error(fault);
process.exitCode = faults.length > 0 ? 1 : 0;
