// The linters on all code, tests too, and the type checker on the source.

import { run, tool, WORKSPACE } from "./shell.mjs";

run(process.execPath, ["scripts/build.mjs", "--quick"]);
tool("@biomejs/biome", "biome", ["ci", "--error-on-warnings", "."]);
for (const project of [".", "scripts"]) tool("typescript", "tsc", ["--noEmit", "--project", project]);
run(process.execPath, ["scripts/layers.mjs"]);
run("cargo", ["fmt", ...WORKSPACE, "--all", "--check"]);
run("cargo", ["clippy", "--quiet", "--locked", ...WORKSPACE, "--workspace", "--all-targets", "--", "--deny=warnings"]);
run(process.execPath, ["scripts/notices.mjs", "--check"]);
console.log("Lint and types are clean.");
