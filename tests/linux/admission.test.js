const { scratchFolders } = require("../support/helpers");
const { run, smallPages } = require("../support/parent");

const newFolder = scratchFolders();
const at64KiB = (...args) => ({ limits: { memlock: 64 << 10 }, args });

smallPages(
  "after any history, every way of making a secret is refused or gives one that is locked and lends",
  async () => {
    expect(await run("admission/control", at64KiB())).toEqual({ claimed: false, atRest: false, onLoan: false });
    expect(await run("admission/everyWay", at64KiB(newFolder()))).toEqual({ neverMade: [], neverRefused: [] });
  },
);

smallPages("a secret keeps its reserve when a lock is refused while it is being filled", async () => {
  expect(await run("admission/trimmedMeanwhile", at64KiB())).toEqual({ claimed: true, atRest: true, onLoan: true });
});
