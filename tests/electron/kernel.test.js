const { marker } = require("../support/helpers");
const { placesOf } = require("../support/kernel");
const { linux } = require("../support/parent");
const { start } = require("./electron");

for (const kind of ["main", "utility", "renderer"]) {
  linux(`a secret and its loan are only in locked, undumped, fork-wiped pages, unlike a Buffer: ${kind}`, async () => {
    const pid = await start("inside/hold", kind).next();
    expect(placesOf(marker(), pid)).toEqual(["lo dd wf", "lo dd wf"]);
    expect(placesOf(marker(32, 2), pid)).toEqual([""]);
  });
}
