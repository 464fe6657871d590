const { testIf } = require("../support/helpers");
const { linux } = require("../support/parent");
const { watchPage } = require("../support/watch");
const { newFolder, start } = require("./electron");

const posix = testIf(process.platform !== "win32", "Windows cannot send signals");

async function pageAfter(kind, way, precaution) {
  const { fifo, read } = watchPage(newFolder());
  const app = start("quitting/leave", fifo, kind, way, precaution);
  await app.next();
  const { stderr } = await app.ended;
  return read() ?? stderr;
}

/** The ways that leave the secret are the controls. */
async function expectPages(kind, precaution, { zeros = [], secret = [] }) {
  for (const [expected, ways] of Object.entries({ zeros, secret })) {
    for (const way of ways) expect([way, await pageAfter(kind, way, precaution)]).toEqual([way, expected]);
  }
}

linux("the main process wipes on each way of quitting but SIGKILL", async () => {
  const zeros = ["app.quit", "app.exit", "process.exit", "last window", "SIGTERM"];
  await expectPages("main", null, { zeros, secret: ["SIGKILL"] });
});

linux("a utility process wipes when it or the app exits, and on kill() only with purgeOnSignals", async () => {
  await expectPages("utility", null, { zeros: ["process.exit", "app.quit", "app.exit"], secret: ["child.kill"] });
  await expectPages("utility", "purgeOnSignals", { zeros: ["child.kill"] });
});

linux("a renderer wipes on a reload, and when its window closes only if it purges on pagehide", async () => {
  await expectPages("renderer", null, { zeros: ["reload"], secret: ["window.close", "app.quit"] });
  const [zeros, secret] = [
    ["window.close", "app.quit"],
    ["window.destroy", "app.exit"],
  ];
  await expectPages("renderer", "purgeOnPagehide", { zeros, secret });
});

async function signalled(early, late, signal = "SIGTERM") {
  const app = start("quitting/signalled", early, late);
  if (!early.includes("signal")) await app.next().then(() => app.kill(signal));
  return `${await app.next()}, exit ${(await app.ended).code}`;
}

const IN_ORDER = "will-quit: purged, exit 0";

posix("purgeOnSignals purges and the app quits in order, whether it was called before ready or after", async () => {
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
    const outcomes = [await signalled(["purge"], [], signal), await signalled([], ["purge"], signal)];
    expect([signal, ...outcomes]).toEqual([signal, IN_ORDER, IN_ORDER]);
  }
});

posix("without purgeOnSignals, or once it is disposed, a signal quits the app with its secrets alive", async () => {
  const disposed = ["purge and dispose"];
  const outcomes = [await signalled([], []), await signalled(disposed, []), await signalled([], disposed)];
  expect(outcomes).toEqual(Array(3).fill("will-quit: alive, exit 0"));
});

posix("purgeOnSignals also purges on a signal that comes before ready", async () => {
  expect(await signalled(["purge", "signal"], [])).toBe(IN_ORDER);
});

posix("purgeOnSignals purges where an early listener of the app's has lost the signal to Electron", async () => {
  expect(await signalled(["listen"], [])).toBe("will-quit: alive, exit 0");
  expect(await signalled(["listen", "purge"], [])).toBe(IN_ORDER);
  expect(await signalled(["listen"], ["purge"])).toBe(IN_ORDER);
});

posix("a listener that the app adds after ready runs after the purge, and decides how to quit", async () => {
  expect(await signalled(["purge"], ["listen"])).toBe("listener: purged, exit 7");
});
