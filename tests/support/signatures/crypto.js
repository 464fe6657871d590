const fc = require("fast-check");
const { block, sealingBlock } = require("../blocks");

const operands = fc.oneof(
  block([32], 32),
  block([32, 32], 64),
  block([32, 12, 48, 16], 64),
  block([32, 16, 48, 0], 64),
);

/** A call takes its arrays in one list, or as arguments of their own after that. */
const inEitherForm = (blocks) =>
  fc.tuple(blocks, fc.boolean()).map(([block, listed]) => ({
    spread: true,
    pick: (state) => (listed ? [block.pick(state)] : [undefined, ...block.pick(state)]),
  }));

module.exports = {
  closeIdleWorkspaces: "",
  compute: [fc.nat(14), fc.nat(22), fc.constantFrom(0, 0, 0, 1, 2 ** 38, -1), inEitherForm(operands)],
  convert: [inEitherForm(sealingBlock)],
};
