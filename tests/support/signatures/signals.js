const fc = require("fast-check");

const signal = fc.integer({ min: -1, max: 70 });

module.exports = { saveSignalHandler: [signal], restoreSignalHandler: [signal] };
