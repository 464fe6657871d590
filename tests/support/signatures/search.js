const fc = require("fast-check");
const { block, listBlock } = require("../blocks");

module.exports = {
  includes: ["flag", fc.oneof(block([5000, 16], 0), block([5000, 200], 0))],
  search: ["flag", listBlock([16])],
};
