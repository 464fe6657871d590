// A derivation that reports nothing, as while its work memory is being found, until a line is typed.

const { once } = require("node:events");
const { withProgress } = require("../../../build/examples/progress");

void withProgress(() => once(process.stdin, "data")).then(() => process.stdin.destroy());
