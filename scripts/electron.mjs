// npm run test:electron [-- JEST ARGUMENTS]: tests/electron, in the Electron that the variable ELECTRON names, or
// else in the binary of the `electron` package. It downloads nothing.

import { existsSync, readFileSync } from "node:fs";
import { resolve } from "node:path";
import { run } from "./shell.mjs";

/** Requiring the package would download the binary if it is missing. */
function officialBinary() {
  const pointer = "node_modules/electron/path.txt";
  const path = existsSync(pointer) ? resolve("node_modules/electron/dist", readFileSync(pointer, "utf8")) : undefined;
  return path && existsSync(path) ? path : undefined;
}

const { ELECTRON, DISPLAY, WAYLAND_DISPLAY, INIT_CWD = "." } = process.env;
// First, since it may install node_modules afresh.
run(process.execPath, ["scripts/build.mjs"]);

const electron = ELECTRON ? resolve(INIT_CWD, ELECTRON) : officialBinary();
if (!electron) {
  console.log("Skipped, no Electron here: run `npx --no install-electron`, or set ELECTRON to the path of a binary.");
  process.exit(0);
}
if (!existsSync(electron)) {
  console.error(`ELECTRON must be the path of a binary, and there is none at ${electron}.`);
  process.exit(2);
}

// One app at a time: windows that share a display take the keyboard from each other.
const tests = ["scripts/test.mjs", "--electron", "--runInBand", "--testTimeout=300000", ...process.argv.slice(2)];
/** @type {import("node:child_process").SpawnSyncOptions} */
const options = { stdio: "inherit", env: { ...process.env, ELECTRON: electron } };
if (process.platform !== "linux" || DISPLAY || WAYLAND_DISPLAY) run(process.execPath, tests, options);
else run("xvfb-run", ["--auto-servernum", "--server-args=-screen 0 1280x1024x24", process.execPath, ...tests], options);
