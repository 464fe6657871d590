// What the tests of parsers share.

const fc = require("fast-check");
const { PROPERTY } = require("./helpers");

const MANY = { ...PROPERTY, numRuns: Number(process.env.FUZZ_RUNS ?? 2000) };

/** Up to three bytes changed, dropped or put in. */
function damaged(valid, byte) {
  const edits = fc.array(fc.tuple(fc.nat(), fc.nat(1), fc.array(byte, { maxLength: 1 })), { maxLength: 3 });
  return fc.tuple(valid, edits).map(([input, edits]) => {
    const result = [...input];
    for (const [at, drop, insert] of edits) result.splice(at % (result.length + 1), drop, ...insert);
    return Buffer.from(result);
  });
}

/** What `action` returns, or the code of what it throws, or that error if it has none. */
function outcome(action) {
  try {
    return action();
  } catch (error) {
    return error.code ?? error;
  }
}

module.exports = { damaged, outcome, MANY };
