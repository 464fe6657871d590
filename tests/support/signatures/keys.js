const fc = require("fast-check");
const { block } = require("../blocks");

const operands = fc.oneof(block([32], 72), block([32, 32], 72), block([5000, 48], 72));

module.exports = {
  computeWithKey: [fc.nat(12), fc.nat(22), fc.constantFrom(0, 32, 5000, 2 ** 32 - 1), operands],
};
