const fc = require("fast-check");

const signal = fc.integer({ min: -1, max: 70 });

module.exports = { signalHandler: [signal], saveSignalHandler: [signal], restoreSignalHandler: [signal] };
