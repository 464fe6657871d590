// An install from a git URL fetches the development dependencies too, and runs their install scripts.

const { dependencies, optionalDependencies } = require("../../package.json");
const { packages } = require("../../package-lock.json");

/** Their binaries come as optional packages, so their scripts neither compile nor download. */
const HARMLESS_SCRIPTS = ["@parcel/watcher", "esbuild"];

test("nothing that a git install fetches has an install script that compiles or downloads", () => {
  const withScripts = Object.entries(packages).filter(([, { hasInstallScript }]) => hasInstallScript);
  expect(withScripts.map(([path]) => path.split("node_modules/").at(-1))).toEqual(HARMLESS_SCRIPTS);
});

test("the package has no runtime dependency", () => {
  expect({ ...dependencies, ...optionalDependencies }).toEqual({});
});
