// keytar, as a peer for tests and the benchmark. It is no development dependency: its install script needs libsecret's
// headers or a download, and npm runs that script for everyone who installs lockbuf from a git URL.

const { spawnSync } = require("node:child_process");
const { existsSync } = require("node:fs");
const { join } = require("node:path");

const PREFIX = join(__dirname, "../../../build/peers");
const KEYTAR = join(PREFIX, "node_modules/keytar");
const isBuilt = () => existsSync(join(KEYTAR, "build/Release/keytar.node"));

/** Fetches and compiles it on first use. False if that fails, as it does without libsecret-1-dev or a C++ compiler. */
function buildKeytar() {
  if (isBuilt()) return true;
  // Node's headers lie beside its binary.
  const env = { ...process.env, npm_config_nodedir: join(process.execPath, "../..") };
  const npm = (cwd, ...args) => spawnSync("npm", args, { cwd, env, stdio: "ignore" });
  npm(".", "install", "--prefix", PREFIX, "--ignore-scripts", "--no-audit", "--no-fund", "keytar@7.9.0");
  npm(KEYTAR, "run", "build");
  return isBuilt();
}

module.exports = { KEYTAR, buildKeytar };
