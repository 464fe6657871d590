// The master password, from a native dialog. Neither the page nor Electron sees it, or its key presses.

import type { BaseWindow } from "electron";
import { LockbufError } from "lockbuf";
import { askSecret } from "lockbuf/dialog";
import { type Vault, WrongPassword } from "./vault";

/** Creates or unlocks the vault, unless the user cancels. Where there is no dialog, returns the reason. */
export async function openWithDialog(vault: Vault, window: BaseWindow): Promise<string | undefined> {
  const isNew = vault.state === "new";
  const message = isNew ? "Choose a long master password. It cannot be reset." : "Enter your master password.";
  // Locking purges the vault's heap, and that closes the dialog.
  const options = {
    title: "Master password",
    confirm: isNew,
    parent: window.getNativeWindowHandle(),
    heap: vault.heap,
  };
  for (let error: string | undefined; ; ) {
    try {
      using password = await askSecret(message, { ...options, error });
      await (isNew ? vault.create(password) : vault.unlock(password));
      return undefined;
    } catch (failure) {
      const code = failure instanceof LockbufError && failure.code;
      if (code === "ERR_LOCKBUF_ABORTED") return undefined;
      if (code === "ERR_LOCKBUF_UNSUPPORTED") return (failure as Error).message;
      if (!(failure instanceof WrongPassword)) throw failure;
      error = failure.message;
    }
  }
}
