// Acting as a user of the package, in folders outside the checkout.

const { spawnSync } = require("node:child_process");
const { createHmac } = require("node:crypto");
const { cpSync, readdirSync, writeFileSync } = require("node:fs");
const { join } = require("node:path");

const ROOT = join(__dirname, "../..");
/** What tests/package/app/job.cjs prints. */
const JOB_DONE = { mac: createHmac("sha256", "key").update("hello").digest("hex"), locked: true, disposed: true };

/** The output of a command that has to succeed. */
function succeed(cwd, program, args, options) {
  // A user's shell has none of the settings that npm and Jest pass down.
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(npm_(?!config_(registry|cache))|JEST_)/.test(name)),
  );
  const shell = program === "npm" && process.platform === "win32";
  const { status, stdout, stderr } = spawnSync(program, args, { cwd, env, shell, encoding: "utf8", ...options });
  if (status !== 0) throw new Error(`${program} ${args.join(" ")} ended with ${status}:\n${stdout}${stderr}`);
  return stdout;
}

/** Runs a program of a development dependency. */
function tool(cwd, name, program, args) {
  const { bin } = require(join(ROOT, "node_modules", name, "package.json"));
  return succeed(cwd, process.execPath, [join(ROOT, "node_modules", name, bin[program] ?? bin), ...args]);
}

function resultOf(cwd, file) {
  return JSON.parse(succeed(cwd, process.execPath, [file]));
}

/** Makes `folder` into an app that has installed lockbuf with these arguments of `npm install`. */
function installApp(folder, ...sources) {
  cpSync(join(ROOT, "tests/package/app"), folder, { recursive: true });
  writeFileSync(join(folder, "package.json"), "{}");
  succeed(folder, "npm", ["install", "--no-audit", "--no-fund", ...sources]);
  return folder;
}

/** Packs the checkout into an empty folder, and returns the tarball's path. */
function pack(folder) {
  succeed(ROOT, "npm", ["pack", "--ignore-scripts", "--pack-destination", folder]);
  return join(folder, readdirSync(folder)[0]);
}

module.exports = { ROOT, JOB_DONE, succeed, tool, resultOf, installApp, pack };
