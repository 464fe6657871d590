// What a newcomer does first. Each test builds the last commit from nothing, and needs the registries.

const { pathToFileURL } = require("node:url");
const { scratchFolders } = require("../support/helpers");
const { installApp, JOB_DONE, ROOT, resultOf, succeed } = require("../support/user");

jest.setTimeout(900_000);
const newFolder = scratchFolders();

test("installed from a git URL, the main job runs", () => {
  expect(resultOf(installApp(newFolder(), `git+${pathToFileURL(ROOT)}`), "job.cjs")).toEqual(JOB_DONE);
});

test("in a bare clone, npm start alone runs the example", () => {
  const clone = newFolder();
  succeed(clone, "git", ["clone", ROOT, "."]);
  expect(succeed(clone, "npm", ["start"])).toContain("and yet it signs");
});
