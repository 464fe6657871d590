const fc = require("fast-check");

/** Mostly right, or six arguments would too seldom all be. */
const fenced = (index) => fc.constant({ pick: ({ regions }) => regions[index].id });
const inUse = fc.constantFrom(0, 65_536 + 4096, 65_536 + 4096, 65_536 + 2 * 4096);

module.exports = {
  clearRegisters: "",
  wipeDeadStack: "",
  equal: "bytes bytes",
  fillRandom: "region offset length",
  transfer: "region offset length flag",
  ticketLength: "ticket",
  claim: "ticket region offset",
  purgeTickets: "",
  inspectPage: "region offset",
  findCopies: [fenced(0), inUse, "length", fenced(1), inUse, "length"],
};
