// What only Linux can show of lockbuf/audit. tests/portable/audit.test.js has the rest.

const { marker } = require("../support/helpers");
const { placesOf } = require("../support/kernel");
const { linux, run, smallPages, start } = require("../support/parent");

linux("findCopies leaves no copy, as another process sees it", async () => {
  const child = start("audit/traceless");
  await child.next();
  for (const form of [marker(), marker().toString("hex"), marker().toString("base64")]) {
    expect(placesOf(Buffer.from(form), child.pid)).toEqual([]);
  }
});

linux("it caps its result, and copes with a secret that is mostly zeros beside a huge reservation", async () => {
  expect(await run("audit/extremes")).toEqual([0, 1000, 1000, 0]);
});

smallPages("selfTest passes under a limit of 64 KiB and of 8 MiB, starts no process, and leaves no lock", async () => {
  const flags = ["--experimental-permission", "--allow-addons", "--allow-fs-read=*"];
  for (const memlock of [64 << 10, 8 << 20]) {
    const { ok, lockedAfterwards, ...outcomes } = await run("audit/selfTest", { limits: { memlock }, flags });
    expect({ memlock, ok, lockedAfterwards }).toEqual({ memlock, ok: true, lockedAfterwards: 0 });
    expect(Object.entries(outcomes).filter(([, outcome]) => outcome !== "pass")).toEqual([]);
  }
});

smallPages("selfTest fails where nothing may be locked, and calls unknown what it has no room to try", async () => {
  const under = (memlock) => run("audit/selfTest", { limits: { memlock } });
  expect(await under(0)).toMatchObject({ ok: false, locked: "fail", guardPages: "unknown" });
  expect(await under(16 << 10)).toMatchObject({ ok: true, locked: "pass", openVault: "unknown" });
});

linux("selfTest believes the kernel's own account, and not that a call succeeded", async () => {
  const outcomes = await run("audit/selfTest", { args: [["mlock"]] });
  expect(outcomes).toMatchObject({ ok: false, locked: "fail", openVault: "fail", guardPages: "pass" });
});
