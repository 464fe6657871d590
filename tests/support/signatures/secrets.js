module.exports = {
  clearRegisters: "",
  equal: "bytes bytes",
  fillRandom: "region offset length",
  seal: "region offset region offset length bytes",
  open: "region offset region offset length bytes",
  transfer: "region offset length flag",
  ticketLength: "ticket",
  claim: "ticket region offset",
  purgeTickets: "",
  findCopies: "region offset length region offset length",
};
