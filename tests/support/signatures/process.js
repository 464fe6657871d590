module.exports = {
  pageSize: "",
  budget: "",
  protections: "",
  hardenProcess: "flag",
};
