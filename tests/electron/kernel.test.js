const { marker } = require("../support/helpers");
const { linux } = require("../support/parent");
const { placesOfAny } = require("../support/search");
const { start } = require("./electron");

linux("a secret and its loan are only in locked, undumped, fork-wiped pages, unlike a Buffer", async () => {
  for (const kind of ["main", "utility", "renderer"]) {
    const app = start("inside/hold", kind);
    const pid = await app.next();
    const places = { secret: placesOfAny([marker()], pid), buffer: placesOfAny([marker(32, 2)], pid) };
    expect({ kind, ...places }).toEqual({ kind, secret: ["lo dd wf"], buffer: [""] });
    app.resume();
    await app.ended;
  }
});
