const fs = require("node:fs");
const { homedir } = require("node:os");
const { basename, dirname, join, resolve } = require("node:path");
const { buildSync } = require("esbuild");
const { version } = require("lockbuf/package.json");
const { scratchFolders } = require("../support/helpers");
const {
  checkTypes,
  ENTRY_POINTS_WORK,
  installApp,
  JOB_DONE,
  pack,
  ROOT,
  resultOf,
  succeed,
  tool,
} = require("../support/user");

const newFolder = scratchFolders();
let tarball;
let app;

beforeAll(() => {
  tarball = pack(newFolder());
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
      fs.readdirSync(native).find((name) => name.startsWith("lockbuf.")),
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

test("every entry point works, and exports its interface and no more", () => {
  expect(resultOf(app, "entry-points.cjs")).toEqual(ENTRY_POINTS_WORK);
});

test("require and import give the same instance of each entry point", () => {
  expect(resultOf(app, "both.mjs")).toEqual({ entryPoints: 8, differing: [] });
});

test.each(["@types/node", "node-types-latest"])("the declarations pass a strict tsc with %s", (types) => {
  expect(checkTypes(app, types)).toBe("");
});

test("the tarball has what a user runs and reads, and no path of its builder", () => {
  const installed = join(app, "node_modules/lockbuf");
  const shipped = "LICENSE README.md SECURITY.md THIRD_PARTY_NOTICES.md dist docs examples native package.json";
  expect(fs.readdirSync(installed).sort().join(" ")).toBe(shipped);
  const addons = fs.readdirSync(join(installed, "native")).filter((name) => name.endsWith(".node"));
  expect(addons).toHaveLength(2);
  for (const name of addons) {
    const addon = fs.readFileSync(join(installed, "native", name));
    expect([resolve(ROOT), join(homedir(), ".cargo")].filter((path) => addon.includes(path))).toEqual([]);
  }
});

test("publint and attw find nothing", () => {
  expect(tool(app, "publint", "publint", ["run", tarball, "--strict"])).toContain("All good");
  expect(tool(app, "@arethetypeswrong/cli", "attw", [tarball])).toContain("No problems found");
});

test("every link in the installed pages leads to a file of the package", () => {
  const installed = join(app, "node_modules/lockbuf");
  const pages = fs.readdirSync(installed, { recursive: true }).filter((path) => path.endsWith(".md"));
  const links = pages.flatMap((page) => {
    const prose = fs.readFileSync(join(installed, page), "utf8").replace(/^```.*?^```|`[^`\n]*`/gms, "");
    const targets = prose.match(/(?<=\]\(|^\[[^\]]+\]: |(?:src|href)=")(?!\w+:)[^)"#\s]+/gm) ?? [];
    return targets.map((target) => join(dirname(page), target));
  });
  expect(links).toEqual(expect.arrayContaining([join("docs", "api.md"), join("examples", "vault", "main.ts")]));
  expect(links.filter((path) => !fs.existsSync(join(installed, path)))).toEqual([]);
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

test("the packages for publishing are scoped, install together, and are the ones that the loader names", () => {
  const [addons, packages] = [newFolder(), join(ROOT, "build/packages")];
  const loader = fs.readFileSync(join(ROOT, "dist/joined/lockbuf.js"), "utf8");
  const targets = loader.match(/(?<=require\("@lockbuf\/)[\w-]+/g);
  const [, binary] = copyOfApp();
  for (const target of targets) {
    for (const name of ["lockbuf", "lockbuf_desktop"])
      fs.writeFileSync(join(addons, `${name}.${target}.node`), "another platform's");
  }
  fs.cpSync(dirname(binary), addons, { recursive: true });
  succeed(ROOT, process.execPath, ["scripts/pack.mjs", addons]);

  const own = basename(binary, ".node").replace(".", "-");
  const tarballs = ["lockbuf", own].map((name) => join(packages, `${name}-${version}.tgz`));
  const folder = installApp(newFolder(), "--offline", ...tarballs);
  const installed = join(folder, "node_modules/lockbuf");
  const { optionalDependencies } = JSON.parse(fs.readFileSync(join(installed, "package.json")));
  expect([targets.length, Object.keys(optionalDependencies)]).toEqual([8, targets.map((each) => `@lockbuf/${each}`)]);
  expect(fs.readdirSync(join(installed, "native"))).toEqual(["README.md"]);
  expect(resultOf(folder, "entry-points.cjs")).toEqual(ENTRY_POINTS_WORK);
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

test("when its files are gone before the first use, the error says so", () => {
  const [folder] = copyOfApp();
  expect(resultOf(folder, "uninstalled.cjs")).toMatch(/out of reach. Call status\(\) before/);
});
