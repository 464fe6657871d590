// The doctor where it cannot tell.

const { spawnSync } = require("node:child_process");
const { scratchFolders, testIf } = require("../support/helpers");
const { isLinux } = require("../support/parent");

const DOCTOR = [process.execPath, require.resolve("../../dist/cli/main"), "doctor"];
const SANDBOX = ["runsc", `--root=${scratchFolders()()}`, "--rootless", "--network=none", "--ignore-cgroups", "do"];
const outcome = ([program, ...args]) => spawnSync(program, args, { encoding: "utf8", timeout: 60_000 });

test("without the addon the doctor does not make up a lock limit", () => {
  expect(outcome(DOCTOR).stdout).not.toMatch(/Lock limit +unknown/);
  expect(outcome(DOCTOR.toSpliced(1, 0, "--no-addons"))).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/Locked in memory +NO.*Guard pages +not tried.*Lock limit +unknown/s),
  });
});

// gVisor, which some cloud hosts run containers in, answers mlock with success and locks nothing.
testIf(isLinux && outcome([...SANDBOX, process.execPath, "--version"]).status === 0, "needs gVisor's runsc")(
  "in gVisor the doctor says that locks are unknown, though the sandbox shows them as made",
  () => {
    expect(JSON.parse(outcome([...DOCTOR, "--json"]).stdout)).toMatchObject({ ok: true, unknown: [] });
    expect(JSON.parse(outcome([...SANDBOX, ...DOCTOR, "--json"]).stdout)).toMatchObject({
      ok: false,
      protections: { locked: false, excludedFromDumps: false, guardPages: true, wipedOnDispose: true },
      unknown: expect.arrayContaining(["locked", "excludedFromDumps"]),
      machine: { swap: null, hibernation: null, coreDumps: null },
    });
    expect(outcome([...SANDBOX, ...DOCTOR])).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(/Locked in memory +unknown\n.*gVisor/),
    });
  },
);
