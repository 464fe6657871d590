const { readFileSync } = require("node:fs");
const { join } = require("node:path");
const { linux, run } = require("../support/parent");

/** The N-API calls that a library has which make a buffer. It can call only those that it links by name. */
function bufferCallsOf(name) {
  const names = readFileSync(name, "latin1").match(/\b(napi|node_api)_create_\w+/g);
  return names.filter((name) => /buffer|external/.test(name));
}

linux("the addon has no way to create a buffer, external or not, where sodium-native has", () => {
  const sodium = join(require.resolve("sodium-native"), `../prebuilds/linux-${process.arch}/sodium-native.node`);
  expect(bufferCallsOf(sodium)).toContain("napi_create_external_arraybuffer");
  expect(bufferCallsOf(join(__dirname, `../../native/lockbuf.linux-${process.arch}-gnu.node`))).toEqual([]);
});

linux("no export of the addon crashes, panics or writes outside its region, whatever its arguments", async () => {
  const [control, result] = await Promise.all(
    [true, false].map((trespass) => run("fuzz/everyExport", { args: [trespass] })),
  );
  expect(control.fencesHeld).toBe(false);
  expect(result).toEqual({
    neverReturned: [],
    // A panic would be a GenericFailure.
    errors: expect.not.arrayContaining(["GenericFailure"]),
    fencesHeld: true,
    bystandersWhole: true,
    locksLeft: 0,
  });
});
