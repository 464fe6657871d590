// node scripts/deny.mjs [CHECK...]: runs cargo-deny on the workspace. By default, the checks that need no network.

import { run, WORKSPACE } from "./shell.mjs";

const checks = process.argv.length > 2 ? process.argv.slice(2) : ["licenses", "bans", "sources"];
run("cargo", ["deny", "--locked", ...WORKSPACE, "--workspace", "check", "--config=deny.toml", ...checks]);
