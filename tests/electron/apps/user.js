// Starts the packed example, and works its window with keyboard and mouse, as the parent's lines say.
// Text crosses this process backwards, so that what a search finds here was left by the example.

const { createReadStream, writeFileSync } = require("node:fs");
const { createRequire } = require("node:module");
const { dirname, join } = require("node:path");
const { createInterface } = require("node:readline");
const { setTimeout: sleep } = require("node:timers/promises");
const { app, BaseWindow, powerMonitor } = require("electron");
const { report } = require("../../support/child");
const { playApp } = require("./app");

/** The example's timers of a minute or more, which only `idle` fires. */
const longTimers = new Map();
const { setTimeout, clearTimeout } = globalThis;
Object.assign(globalThis, {
  setTimeout(action, ms, ...args) {
    if (!(ms >= 60_000)) return setTimeout(action, ms, ...args);
    const timer = {};
    longTimers.set(timer, action);
    return timer;
  },
  clearTimeout: (timer) => longTimers.delete(timer) || clearTimeout(timer),
});

let main;

function page() {
  return BaseWindow.getAllWindows()[0].contentView.children[0].webContents;
}

/** Calls `look` in the page until it returns something. A page that is replaced meanwhile never answers. */
async function until(look, ...args) {
  for (;;) {
    const seen = await Promise.race([page().executeJavaScript(`(${look})(...${JSON.stringify(args)})`), sleep(1000)]);
    if (seen) return seen;
    await sleep(20);
  }
}

function centreOf(selector) {
  const { x, y, width, height } = document.querySelector(selector)?.getBoundingClientRect() ?? {};
  return width && { x: Math.round(x + width / 2), y: Math.round(y + height / 2) };
}

/** The fields for the master password appear only once the example has found that there is no dialog. */
function fallBack(selector) {
  const field = document.querySelector(selector);
  if (field?.hidden && !field.form.hidden) field.form.querySelector("[type=submit]").click();
  return field && !field.hidden;
}

/** Linux has none with an empty PATH. Windows and macOS always have one, into which these tests cannot type. */
function takeDialogsAway() {
  process.env.PATH = "";
  if (process.platform === "linux") return;
  const load = createRequire(main);
  load("lockbuf/dialog").askSecret = () => Promise.reject(new (load("lockbuf").LockbufError)("UNSUPPORTED", "None."));
}

function painted() {
  return new Promise((resolve) => requestAnimationFrame(() => requestAnimationFrame(resolve)));
}

const ACTIONS = {
  /** The text of each match, once one is on screen. */
  async read(selector) {
    await until(centreOf, selector);
    // The element may be gone again, as the last problem is once the next try begins.
    const texts = (all) =>
      document.querySelector(all) &&
      [...document.querySelectorAll(all)].map((each) =>
        [...(each.dataset.text ?? each.textContent)].reverse().join(""),
      );
    return until(texts, selector);
  },

  async click(selector) {
    if (/^#(first|second|password)$/.test(selector)) await until(fallBack, selector);
    await until(centreOf, selector);
    // The page takes no input before its first frame, and may not have its size until then.
    await until(painted);
    const place = await until(centreOf, selector);
    const target = page();
    for (const type of ["mouseDown", "mouseUp"])
      target.sendInputEvent({ type, ...place, button: "left", clickCount: 1 });
  },

  /** Adds to what the field has. */
  async type(selector, backwards) {
    await ACTIONS.click(selector);
    const [before] = await until((field) => [document.querySelector(field).value.length], selector);
    for (let i = backwards.length - 1; i >= 0; i--) page().sendInputEvent({ type: "char", keyCode: backwards[i] });
    await ACTIONS.filled(selector, before + backwards.length);
  },

  filled: (selector, length) => until((field, n) => document.querySelector(field).value.length === n, selector, length),
  gone: (selector) => until((match) => !document.querySelector(match)?.checkVisibility(), selector),

  suspend: () => void powerMonitor.emit("suspend"),
  "lock-screen": () => void powerMonitor.emit("lock-screen"),
  idle(timers = [...longTimers.keys()]) {
    for (const timer of timers) longTimers.get(timer)?.();
  },

  /** As `idle`, with a key pressed just before the time is up. Says whether the page has stayed. */
  async idleButForAKey(selector) {
    const [before, timers] = [page(), [...longTimers.keys()]];
    await ACTIONS.type(selector, "k");
    ACTIONS.idle(timers);
    return page() === before;
  },

  /** Submits the form, and does `action` as soon as the vault's method has started. Says how that method ended. */
  during(method, form, action) {
    const { prototype } = require(join(dirname(main), "vault.js")).Vault;
    const original = prototype[method];
    return new Promise((resolve) => {
      prototype[method] = function (password) {
        prototype[method] = original;
        const pending = this[method](password);
        ACTIONS[action]();
        resolve(pending.catch((error) => error.code));
        return pending;
      };
      void ACTIONS.click(`#${form} [type=submit]`);
    });
  },

  hide: () => BaseWindow.getAllWindows()[0].hide(),
  async shown() {
    while (!BaseWindow.getAllWindows()[0].isVisible()) await sleep(20);
  },

  renderer: () => page().getOSProcessId(),

  async photograph(path) {
    await until(painted);
    writeFileSync(path, (await page().capturePage()).toPNG());
  },
};

playApp({
  /** With nobody at the window, so it ends only if the example quits. */
  launch(script, userData) {
    app.setPath("userData", userData);
    require(script);
    return new Promise(() => {});
  },

  async use(script, userData, hasDialog) {
    main = script;
    if (!hasDialog) takeDialogsAway();
    app.setPath("userData", userData);
    require(main);
    await app.whenReady();
    for await (const line of createInterface(createReadStream("", { fd: 0 }))) {
      const [action, ...args] = JSON.parse(line);
      report(await ACTIONS[action](...args));
    }
  },
});
