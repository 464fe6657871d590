// The main process of an app that signs messages with a key derived from a password. The key never leaves it.
// Type-checked against Electron's declarations; it has not been run in Electron.

import { join } from "node:path";
import { app, BrowserWindow, type IpcMainInvokeEvent, ipcMain, powerMonitor } from "electron";
import { SecureBuffer, SecureHeap } from "lockbuf";
import sodium from "sodium-native";

const IDLE_SECONDS = 300;
/** A real app stores a random salt beside its data. */
const SALT = Buffer.alloc(sodium.crypto_pwhash_SALTBYTES);

const heap = new SecureHeap();
let key: SecureBuffer | undefined;

function unlock(typed: unknown): void {
  if (!(typed instanceof Uint8Array)) throw new TypeError("The password must be bytes.");
  using password = SecureBuffer.take(typed, { heap });
  key?.dispose();
  // Not the key yet: if the derivation fails, its zeros must not sign anything.
  using derived = SecureBuffer.alloc(sodium.crypto_auth_KEYBYTES, { heap });
  using input = password.lend();
  const { crypto_pwhash_OPSLIMIT_INTERACTIVE: passes, crypto_pwhash_MEMLIMIT_INTERACTIVE: memory } = sodium;
  derived.mutate((bytes) =>
    sodium.crypto_pwhash(bytes, input.bytes, SALT, passes, memory, sodium.crypto_pwhash_ALG_ARGON2ID13),
  );
  key = derived.clone();
}

/** Undefined while locked. */
function sign(message: unknown): string | undefined {
  if (!key || key.disposed) return undefined;
  const signature = Buffer.alloc(sodium.crypto_auth_BYTES);
  key.use((bytes) => sodium.crypto_auth(signature, Buffer.from(String(message)), bytes));
  return signature.toString("hex");
}

function start(): void {
  const window = new BrowserWindow({ webPreferences: { preload: join(__dirname, "preload.js"), sandbox: true } });
  const fromOurPage = (handler: (value: unknown) => unknown) => (event: IpcMainInvokeEvent, value: unknown) => {
    if (event.senderFrame !== window.webContents.mainFrame) throw new Error("Unknown sender.");
    return handler(value);
  };
  ipcMain.handle("unlock", fromOurPage(unlock));
  ipcMain.handle("sign", fromOurPage(sign));

  const lock = (): void => heap.purge();
  powerMonitor.on("suspend", lock);
  powerMonitor.on("lock-screen", lock);
  // Linux has no lock-screen event.
  setInterval(() => powerMonitor.getSystemIdleTime() > IDLE_SECONDS && lock(), 10_000);
  app.on("will-quit", lock);
  void window.loadFile(join(__dirname, "../../../examples/electron/index.html"));
}

void app.whenReady().then(start);
