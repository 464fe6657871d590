const { marker } = require("../support/helpers");
const { linux } = require("../support/parent");
const { placesOfAny } = require("../support/search");
const { start } = require("./electron");

for (const kind of ["main", "utility", "renderer"]) {
  linux(`a secret and its loan are only in locked, undumped, fork-wiped pages, unlike a Buffer: ${kind}`, async () => {
    const pid = await start("inside/hold", kind).next();
    expect(placesOfAny([marker()], pid)).toEqual(["lo dd wf"]);
    expect(placesOfAny([marker(32, 2)], pid)).toEqual([""]);
  });
}
