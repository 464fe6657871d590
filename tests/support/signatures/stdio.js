module.exports = {
  silenceTerminal: "",
  restoreTerminal: "",
  isReady: "length flag flag",
  readKey: "region offset",
};
