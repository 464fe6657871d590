const fc = require("fast-check");
const { block, listBlock } = require("../blocks");

const names = fc.array(fc.constantFrom("", "*", "a", "\0"), { maxLength: 3 });
const skeletonSize = fc.constantFrom(undefined, 0, 5, 5000);

module.exports = {
  readJson: [names, fc.array(names, { maxLength: 2 }), "flag", skeletonSize, block([48], 64)],
  readCsv: [names, fc.nat(3), fc.array(fc.boolean(), { maxLength: 3 }), skeletonSize, block([48], 64)],
  writeJson: [listBlock([32, 16])],
};
