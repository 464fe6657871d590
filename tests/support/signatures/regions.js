const fc = require("fast-check");

/** A region, an offset and a length, none or twice, around the pages that the fuzzer has in use. */
const places = fc.tuple(fc.nat(3), fc.nat(4), fc.constantFrom(0, 0, 1, 3, 3, 6)).map(([index, page, count]) => ({
  pick({ regions }) {
    const place = [regions[index]?.id ?? index, 65_536 + page * 4096, 4096];
    return Uint32Array.from([...place, ...place].slice(0, count));
  },
}));

module.exports = {
  openRegion: "flag flag offset offset",
  closeRegion: "region",
  acquirePages: "region offset pages flag",
  releasePages: "region offset pages",
  moveLocks: [places, "region", "offset", "pages"],
  keepOnly: ["region", places],
  countIsolated: "region flag",
  protectPages: "region offset pages flag",
  trySecretmem: "",
};
