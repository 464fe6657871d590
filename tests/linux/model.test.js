const { scratchFolders } = require("../support/helpers");
const { checkModel, LIMITS } = require("../support/model/check");
const { smallPages } = require("../support/parent");

const newFolder = scratchFolders();

for (const [limit, memlock] of Object.entries(LIMITS)) {
  smallPages(`under ${limit}, no mix of calls, disposes, aborts and purges loses a write or changes a secret`, () =>
    checkModel({ memlock, seed: 1, steps: 1000, folder: newFolder() }),
  );
}
