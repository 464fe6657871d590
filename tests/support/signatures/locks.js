module.exports = {
  mlock: "bytes",
  munlock: "bytes",
  pin: "bytes",
  unpin: "region",
};
