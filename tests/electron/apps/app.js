// The main process's side of electron.js.

const { once } = require("node:events");
const { join } = require("node:path");
const { app, BrowserWindow, utilityProcess } = require("electron");
const { play } = require("../../support/child");

const GUEST = join(__dirname, "guest.js");

function fail(error) {
  console.error(error);
  app.exit(1);
}

/** As a listener, it keeps the app from quitting with its last window. */
function stayOpen() {}

/** Plays the scenario that the test named, and quits. */
function playApp(scenarios) {
  // Electron would show a dialog, and wait.
  process.on("uncaughtException", fail);
  app.on("window-all-closed", stayOpen);
  play(scenarios).then(() => app.quit(), fail);
}

/** A window whose preload script has all of Node. */
async function openWindow() {
  const webPreferences = { preload: GUEST, sandbox: false, backgroundThrottling: false };
  const window = new BrowserWindow({ webPreferences });
  await window.loadFile(join(__dirname, "page.html"));
  return window;
}

function unwrap({ result, error }) {
  if (error) throw new Error(error);
  return result;
}

/** Each starts a process of its kind, whose `call` runs one of tasks.js there. */
const PROCESSES = {
  main: () => ({ call: (task, ...args) => require("./tasks")[task](...args) }),

  utility() {
    const child = utilityProcess.fork(GUEST);
    const ended = once(child, "exit");
    const call = (...request) => {
      child.postMessage(request);
      return Promise.race([once(child, "message"), ended]).then(([reply]) => unwrap(reply));
    };
    return { child, ended, call };
  },

  async renderer() {
    const window = await openWindow();
    const { webContents } = window;
    const ended = once(webContents, "render-process-gone");
    const call = (...request) => {
      webContents.send("call", request);
      return Promise.race([once(webContents.ipc, "reply"), ended]).then(([, reply]) => unwrap(reply));
    };
    return { window, ended, call };
  },
};

async function open(kind) {
  await app.whenReady();
  return PROCESSES[kind]();
}

module.exports = { playApp, stayOpen, open };
