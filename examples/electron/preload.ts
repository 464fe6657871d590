// The page's side. It is sandboxed and cannot load lockbuf, so it passes the password on and keeps nothing.

import { ipcRenderer } from "electron";

function field(id: string): HTMLInputElement {
  return document.getElementById(id) as HTMLInputElement;
}

async function unlock(): Promise<void> {
  // Bytes, because the main process can wipe those. The field's string stays in this process until it is reused.
  const bytes = new TextEncoder().encode(field("password").value);
  field("password").value = "";
  await ipcRenderer.invoke("unlock", bytes).finally(() => bytes.fill(0));
}

async function sign(): Promise<void> {
  field("signature").value = (await ipcRenderer.invoke("sign", field("message").value)) ?? "Unlock first.";
}

addEventListener("DOMContentLoaded", () => {
  field("unlock").onclick = unlock;
  field("sign").onclick = sign;
});
