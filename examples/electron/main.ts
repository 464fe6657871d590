// The main process of a small password manager. It holds the vault, and the page gets one password at a time.

import { join } from "node:path";
import { app, BaseWindow, Menu, powerMonitor, type WebContents, WebContentsView } from "electron";
import { hardenProcess, purgeOnSignals, type SecureBuffer } from "lockbuf";
import { Channel } from "./channel";
import { Clipboard } from "./clipboard";
import { openWithDialog } from "./dialog";
import { Keychain } from "./keychain";
import { overwriteKeystrokes } from "./keystrokes";
import { Vault } from "./vault";

const IDLE_MS = 5 * 60_000;

const vault = new Vault(join(app.getPath("userData"), "lockbuf-example-vault.json"));
const channel = new Channel(vault.heap);
const keychain = new Keychain(vault.path, vault.heap);
const clipboard = new Clipboard(vault.heap, (ms) => view?.webContents?.send("countdown", ms));
let window: BaseWindow;
let view: WebContentsView | undefined;
let idleTimer: NodeJS.Timeout | undefined;

/** Takes a password that the user has typed. */
function receive(message: Uint8Array): SecureBuffer {
  overwriteKeystrokes();
  return channel.unwrap(message);
}

/** What the page may ask for. lockbuf checks that bytes are bytes. */
const requests = {
  connect: (key: Uint8Array) => vault.purged.then(() => channel.connect(key)),
  state: () => vault.state,
  list: () => vault.list(),
  reveal: (name: string) => channel.wrap(vault.passwordOf(name)),
  copy: (name: string) => clipboard.copy(vault.passwordOf(name)),
  clearClipboard: () => clipboard.clear(),
  remove: (name: string) => vault.remove(name),
  remembers: () => keychain.remembers,
  remember: () => keychain.remember(vault.key),
  forget: () => keychain.forget(),
  lock,

  async openWithDialog() {
    const whyNot = await openWithDialog(vault, window);
    if (vault.state === "open") showFreshPage();
    return whyNot;
  },

  /** This and `unlock` are for a desktop with no dialog. */
  async create(first: Uint8Array, second: Uint8Array) {
    using password = receive(first);
    using again = receive(second);
    if (!password.equals(again)) throw new Error("The passwords differ.");
    await vault.create(password);
    showFreshPage();
  },

  async unlock(typed: Uint8Array) {
    using password = receive(typed);
    await vault.unlock(password);
    showFreshPage();
  },

  async recall() {
    using key = await keychain.recall();
    vault.unlockWithKey(key);
    showFreshPage();
  },

  async paste() {
    using password = await clipboard.paste();
    return channel.wrap(password);
  },

  replace(name: string, typed: Uint8Array) {
    using password = receive(typed);
    vault.replace(name, password);
  },

  add(name: string, user: string, typed: Uint8Array) {
    using password = receive(typed);
    vault.add({ name: String(name).trim(), user: String(user).trim() }, password);
  },
};

export type Requests = typeof requests;

function serve(page: WebContents): void {
  for (const [name, request] of Object.entries(requests)) {
    page.ipc.handle(name, async (_, ...args) => {
      try {
        return { result: await Reflect.apply(request, undefined, args) };
      } catch (error) {
        return { problem: (error as Error).message };
      }
    });
  }
  page.on("will-navigate", (event) => event.preventDefault());
  page.setWindowOpenHandler(() => ({ action: "deny" }));
  page.on("input-event", postponeLock);
  // Only once it has loaded, or a renderer that cannot start would be started for ever.
  page.once("did-finish-load", () => page.once("render-process-gone", () => setImmediate(lock)));
}

/** What was typed or shown in a page is in strings that nobody can wipe. So its renderer ends, and a new one starts. */
function showFreshPage(): void {
  // A master password that was pasted has done its job.
  clipboard.clear();
  if (view) {
    window.contentView.removeChildView(view);
    view.webContents.close();
  }
  view = new WebContentsView({
    webPreferences: {
      preload: join(__dirname, "preload.js"),
      sandbox: true,
      spellcheck: false,
      // Electron 33 has X25519 only on request.
      enableBlinkFeatures: "WebCryptoCurve25519",
    },
  });
  view.setBackgroundColor(window.getBackgroundColor());
  window.contentView.addChildView(view);
  fitPage();
  serve(view.webContents);
  // A page that is closed while it loads rejects.
  view.webContents.loadFile(join(__dirname, "index.html")).then(focusPage, () => {});
  postponeLock();
}

function fitPage(): void {
  view?.setBounds({ ...window.getContentBounds(), x: 0, y: 0 });
}

function focusPage(): void {
  if (window.isFocused()) view?.webContents.focus();
}

function lock(): void {
  vault.lock();
  // A password may be half typed.
  overwriteKeystrokes();
  if (!window.isDestroyed()) showFreshPage();
  clearTimeout(idleTimer);
}

/** The machine will not wait for a save, and may write its memory to disk. */
function lockAtOnce(): void {
  vault.heap.purge();
  lock();
}

/** Counts from the last input to this window, since on Wayland the system's idle time can stay 0. */
function postponeLock(): void {
  clearTimeout(idleTimer);
  idleTimer = setTimeout(lock, IDLE_MS);
}

function start(): void {
  if (process.platform !== "darwin") Menu.setApplicationMenu(null);
  const size = { width: 840, height: 540, minWidth: 720, minHeight: 460 };
  window = new BaseWindow({ ...size, title: "Vault", backgroundColor: "#14171f" });
  window.on("resize", fitPage).on("focus", focusPage);
  powerMonitor.on("suspend", lockAtOnce).on("lock-screen", lock);
  app.on("second-instance", () => window.show());
  showFreshPage();
}

// Linux's desktop portals refuse an app that blocks debuggers.
hardenProcess({ blockDebuggers: process.platform !== "linux" });
purgeOnSignals();
// A second instance would overwrite what the first one saves.
if (app.requestSingleInstanceLock()) void app.whenReady().then(start);
else app.quit();
