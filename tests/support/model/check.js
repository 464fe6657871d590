const { run } = require("../parent");

const LIMITS = { "64 KiB": 64 << 10, "1 MiB": 1 << 20, "8 MiB": 8 << 20 };
/** What every run has to get to, or it shows less than it claims. */
const REACHED = "wasSaved wasSent wasRead wasLent wasDerived wasPurged cipher json LOCK_FAILED DISPOSED".split(" ");

async function checkModel({ memlock, seed, steps, folder }) {
  const { counts, faults, locked } = await run("model/run", { limits: { memlock }, args: [seed, steps, folder] });
  expect({ seed, faults, locked }).toEqual({ seed, faults: [], locked: { vmLck: 0, lockedBytes: 0 } });
  expect(REACHED.filter((name) => !counts[name])).toEqual([]);
}

module.exports = { LIMITS, checkModel };
