const fs = require("node:fs");
const { join } = require("node:path");
const { buildSync } = require("esbuild");
const { scratchFolders } = require("../support/helpers");
const { installApp, JOB_DONE, ROOT, resultOf, succeed, tool } = require("../support/user");

const newFolder = scratchFolders();
let tarball;
let app;

beforeAll(() => {
  const folder = newFolder();
  succeed(ROOT, "npm", ["pack", "--ignore-scripts", "--pack-destination", folder]);
  tarball = join(folder, fs.readdirSync(folder)[0]);
  app = installApp(newFolder(), tarball);
});

/** A copy of the app, and the path of its addon. */
function copyOfApp() {
  const folder = newFolder();
  fs.cpSync(app, folder, { recursive: true });
  const native = join(folder, "node_modules/lockbuf/native");
  return [
    folder,
    join(
      native,
      fs.readdirSync(native).find((name) => name.endsWith(".node")),
    ),
  ];
}

function bundledResult(folder) {
  const outdir = newFolder();
  const settings = { bundle: true, platform: "node", loader: { ".node": "copy" }, logLevel: "silent" };
  buildSync({ ...settings, entryPoints: [join(folder, "job.cjs")], outdir });
  return resultOf(outdir, "job.js");
}

test("installed from the tarball, the main job and the doctor run", () => {
  expect(resultOf(app, "job.cjs")).toEqual(JOB_DONE);
  expect(succeed(app, "npm", ["exec", "--no", "lockbuf", "doctor"])).toContain("Secrets can be locked here.");
});

test("the tarball has no install script and brings no other package", () => {
  const { packages } = JSON.parse(fs.readFileSync(join(app, "package-lock.json")));
  expect(Object.keys(packages)).toEqual(["", "node_modules/lockbuf"]);
  expect(packages["node_modules/lockbuf"].hasInstallScript).toBeUndefined();
});

test("require and import give one instance, which exports the interface and no more", () => {
  const classes = ["LockbufError", "SealedBuffer", "SecureBuffer", "SecureHeap"];
  const functions = `hardenProcess parseJson promptSecret purge purgeAsync purgeOnSignals readSecret readSecretSync status
    stringifyJson writeSecret writeSecretSync`;
  const main = [...classes, ...functions.split(/\s+/)];
  expect(resultOf(app, "both.mjs")).toEqual({
    oneClass: true,
    purged: true,
    names: [main, ["mlock", "munlock", "pageSize", "pin"], ["findCopies"]],
  });
});

test("publint and attw find nothing", () => {
  expect(tool(app, "publint", "publint", ["run", tarball, "--strict"])).toContain("All good");
  expect(tool(app, "@arethetypeswrong/cli", "attw", [tarball])).toContain("No problems found");
});

test("it works inside a user's Jest tests", () => {
  const report = tool(app, "jest", "jest", ["--json", "--testRegex=user.check.cjs"]);
  expect(JSON.parse(report)).toMatchObject({ numPassedTests: 1, numFailedTests: 0 });
});

test("bundled by esbuild, it runs far from node_modules", () => {
  expect(bundledResult(app)).toEqual(JOB_DONE);
});

test("the addon is found in a per-platform package too, bundled or not", () => {
  const [folder, binary] = copyOfApp();
  const platformPackage = join(folder, "node_modules", `@lockbuf/${/lockbuf\.([\w-]+)\.node$/.exec(binary)[1]}`);
  fs.mkdirSync(platformPackage, { recursive: true });
  fs.renameSync(binary, join(platformPackage, "addon.node"));
  fs.writeFileSync(join(platformPackage, "package.json"), '{ "main": "addon.node" }');
  expect([resultOf(folder, "job.cjs"), bundledResult(folder)]).toEqual([JOB_DONE, JOB_DONE]);
});

test("with a broken binary or none, the import works and the first use names the cause and the remedy", () => {
  const [folder, binary] = copyOfApp();
  const message = expect.stringMatching(new RegExp(`no native binary that loads on ${process.platform}.*Rust`));
  const failure = (cause) => ({ code: "ERR_LOCKBUF_UNSUPPORTED", message, cause });
  fs.writeFileSync(binary, "not a library");
  expect(resultOf(folder, "first-use.cjs")).toEqual(failure("ERR_DLOPEN_FAILED"));
  fs.rmSync(binary);
  expect(resultOf(folder, "first-use.cjs")).toEqual(failure("MODULE_NOT_FOUND"));
});
