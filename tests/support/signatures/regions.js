module.exports = {
  openRegion: "flag flag offset offset",
  closeRegion: "region",
  acquirePages: "region offset length flag",
  releasePages: "region offset length",
  protectPages: "region offset length flag",
  trySecretmem: "",
};
