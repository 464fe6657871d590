// Acting as a user of the package, in folders outside the checkout.

const { spawnSync } = require("node:child_process");
const { createHmac } = require("node:crypto");
const { cpSync, mkdirSync, readdirSync, rmSync, symlinkSync, writeFileSync } = require("node:fs");
const { join } = require("node:path");

const ROOT = join(__dirname, "../..");
/** What tests/package/app/job.cjs prints. */
const JOB_DONE = { mac: createHmac("sha256", "key").update("hello").digest("hex"), locked: true, disposed: true };

const EXPORTS = {
  lockbuf: `LockbufError SealedBuffer SecureBuffer SecureHeap hardenProcess parseCsv parseEnv parseJson promptSecret purge
    purgeAsync purgeOnSignals readSecret readSecretSync search status stringifyJson writeSecret writeSecretSync`,
  audit: "findCopies selfTest",
  clipboard: "copySecret pasteSecret",
  crypto: `aesKdf argon2 decodeKey decrypt encrypt hash hkdf hkdfExpand hmac hotp parseOtpauth pbkdf2 privateDecrypt
    publicEncrypt publicKey randomPassword scrypt sharedSecret sign totp verify`,
  dialog: "askSecret",
  keychain: "deleteSecret getSecret listAccounts setSecret",
  posix: "mlock munlock pageSize pin",
  zlib: "gunzip gzip",
};
/** What tests/package/app/entry-points.cjs prints. */
const ENTRY_POINTS_WORK = {
  names: Object.fromEntries(Object.entries(EXPORTS).map(([module, names]) => [module, names.split(/\s+/)])),
  text: "text",
  desktopLoads: true,
};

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

/** What tsc says of the app's types.mts, and of every declaration that it reaches. `types` is a package of Node's. */
function checkTypes(app, types) {
  const compilerOptions = {
    strict: true,
    noEmit: true,
    module: "node16",
    target: "es2022",
    lib: ["es2022"],
    typeRoots: [join(app, "types")],
    types: ["node"],
  };
  rmSync(join(app, "types"), { recursive: true, force: true });
  mkdirSync(join(app, "types"));
  symlinkSync(join(ROOT, "node_modules", types), join(app, "types/node"), "junction");
  writeFileSync(join(app, "tsconfig.json"), JSON.stringify({ compilerOptions, files: ["types.mts"] }));
  return tool(app, "typescript", "tsc", []);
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

module.exports = { ROOT, JOB_DONE, ENTRY_POINTS_WORK, checkTypes, succeed, tool, resultOf, installApp, pack };
