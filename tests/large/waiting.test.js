// The one test that waits on the real clock.

const { run, smallPages } = require("../support/parent");

smallPages("a wait that makes no progress ends in BUSY before a clock of 30 s", async () => {
  expect(await run("loans/deadline", { limits: { memlock: 64 << 10 } })).toBe("BUSY");
});
