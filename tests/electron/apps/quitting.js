const { once } = require("node:events");
const { existsSync } = require("node:fs");
const { setTimeout: sleep } = require("node:timers/promises");
const { app, BrowserWindow } = require("electron");
const { purgeOnSignals } = require("lockbuf");
const { markedSecret, report } = require("../../support/child");
const { open, playApp, stayOpen } = require("./app");

const NEVER = new Promise(() => {});

const WAYS_OUT = {
  "app.quit": () => app.quit(),
  "app.exit": () => app.exit(),
  "process.exit": ({ call }) => call("exit"),
  SIGTERM: (_, pid) => process.kill(pid, "SIGTERM"),
  SIGKILL: (_, pid) => process.kill(pid, "SIGKILL"),
  "child.kill": ({ child }) => child.kill(),
  "window.close": ({ window }) => window.close(),
  "window.destroy": ({ window }) => window.destroy(),

  "last window"() {
    app.off("window-all-closed", stayOpen);
    new BrowserWindow().close();
  },

  async reload({ window }, pid) {
    window.reload();
    await once(window.webContents, "did-finish-load");
    process.kill(pid, "SIGKILL");
  },
};

playApp({
  /** The app quits only after the process with the secret has gone, unless quitting is the way out. */
  async leave(fifo, kind, way, precaution) {
    const holder = await open(kind);
    if (precaution) await holder.call(precaution);
    const pid = await holder.call("watchSecret", fifo);
    report(pid);
    await WAYS_OUT[way](holder, pid);
    while (existsSync(`/proc/${pid}`)) await sleep(20);
  },

  /** Takes the `early` steps before `ready` and the `late` ones after, and waits for a signal. */
  async signalled(early, late) {
    const secret = markedSecret();
    const tell = (when) => report(`${when}: ${secret.disposed ? "purged" : "alive"}`);
    const steps = {
      purge: () => purgeOnSignals(),
      "purge and dispose": () => purgeOnSignals()[Symbol.dispose](),
      listen: () => process.on("SIGTERM", () => tell("listener") ?? app.exit(7)),
      signal: () => process.kill(process.pid, "SIGTERM"),
    };
    app.on("will-quit", () => tell("will-quit"));
    for (const step of early) steps[step]();
    await app.whenReady();
    for (const step of late) steps[step]();
    if (!early.includes("signal")) report();
    await NEVER;
  },
});
