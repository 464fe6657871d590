const fc = require("fast-check");

/** The only variable that is set and may go: the fuzzer has no use for it. */
const variable = fc.constantFrom("LOCKBUF_FUZZ", "LOCKBUF_UNSET", "", "=", "A=B", "A\0B");
process.env.LOCKBUF_FUZZ = "x".repeat(32);

module.exports = {
  decomposedLength: "region offset length flag",
  normalize: ["region", "offset", fc.constantFrom(0, 0, 32, 2 ** 31), "flag", "flag", "region", "offset", "length"],
  variableRoom: [variable],
  copyVariable: [variable, "region", "offset", "length"],
  wipeVariable: [variable],
};
