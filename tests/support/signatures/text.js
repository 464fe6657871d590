const fc = require("fast-check");
const { block } = require("../blocks");

/** The only variable that is set and may go: the fuzzer has no use for it. */
const variable = fc.constantFrom("LOCKBUF_FUZZ", "LOCKBUF_UNSET", "", "=", "A=B", "A\0B");
process.env.LOCKBUF_FUZZ = "x".repeat(32);

module.exports = {
  decomposedLength: ["flag", block([32], 0)],
  normalize: ["flag", "flag", block([32], 72)],
  variableRoom: [variable],
  copyVariable: [variable, "region", "offset", "length"],
  wipeVariable: [variable],
};
