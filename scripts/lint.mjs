// The linters on all code, tests too, and the type checker on the source.

import { MANIFEST, run, tool } from "./shell.mjs";

run(process.execPath, ["scripts/build.mjs"]);
tool("@biomejs/biome", "biome", ["ci", "--error-on-warnings", "."]);
for (const project of [".", "scripts"]) tool("typescript", "tsc", ["--noEmit", "--project", project]);
run("cargo", ["fmt", ...MANIFEST, "--check"]);
run("cargo", ["clippy", "--quiet", "--locked", ...MANIFEST, "--all-targets", "--", "--deny", "warnings"]);
console.log("Lint and types are clean.");
