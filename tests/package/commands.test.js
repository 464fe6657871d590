const { spawnSync } = require("node:child_process");
const { linux } = require("../support/parent");
const { ROOT, succeed } = require("../support/user");

linux("the first example shows the kernel's view of a Buffer and of a SecureBuffer", () => {
  expect(succeed(ROOT, process.execPath, ["build/examples/start.js"])).toMatch(
    /Locked.* NO +yes\n.*core dump +YES +no\n.*Still in memory.* YES +no\n/,
  );
});

test("without Rust, npm start and npm test say how to get it", () => {
  for (const script of ["scripts/build.mjs", "scripts/test.mjs"]) {
    const { status, stderr } = spawnSync(process.execPath, [script], {
      cwd: ROOT,
      env: { PATH: "" },
      encoding: "utf8",
    });
    expect([status, stderr]).toEqual([1, expect.stringMatching(/needs Rust.*rustup\.rs/s)]);
  }
});
