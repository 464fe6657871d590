module.exports = {
  pageSize: "",
  canSpare: "length",
  budget: "",
  nominalLockLimit: "",
  protections: "",
  hardenProcess: "flag",
};
