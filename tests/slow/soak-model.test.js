const { scratchFolders } = require("../support/helpers");
const { checkModel, LIMITS } = require("../support/model/check");
const { smallPages } = require("../support/parent");

const SEEDS = Number(process.env.SOAK_SEEDS ?? 10);
const newFolder = scratchFolders();

for (const [limit, memlock] of Object.entries(LIMITS)) {
  for (let seed = 2; seed < 2 + SEEDS; seed++) {
    smallPages(`the model holds for 5,000 steps under ${limit}, with seed ${seed}`, () =>
      checkModel({ memlock, seed, steps: 5000, folder: newFolder() }),
    );
  }
}
