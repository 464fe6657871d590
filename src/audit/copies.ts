import { type SecureBuffer, secretOf } from "../api/secure-buffer";
import { fromAddon, LockbufError } from "../base/errors";
import type { Copy } from "../base/types";
import { giveBack, takeWindow } from "../loans/loan";
import { ONE_PAGE_LOAN } from "../memory/reserve";
import { addon } from "../native/addon";

/** The least that the scan reads at a time. Windows has no lock limit to spare, and cannot skip untouched pages. */
const BLOCK_BYTES = process.platform === "win32" ? 256 << 10 : 2048;

/** Every other place in this process that holds `secret`, or 16 bytes in a row of it. */
export function findCopies(secret: SecureBuffer): Copy[] {
  const state = secretOf("secret", secret);
  const slot = state.readable();
  const scan = addon().findCopies;
  // What is scanned passes through a window, as does the secret's UTF-16 form.
  const room = Math.max(ONE_PAGE_LOAN, 2 * slot.size + BLOCK_BYTES);
  const window = takeWindow(state.heap, room, false);
  try {
    window.open();
    return slot.access((_, start) => scan(slot.arena.id, start, slot.size, window.id, window.start, room));
  } catch (error) {
    const cause = fromAddon(error);
    throw new LockbufError("UNSUPPORTED", `findCopies may not read this process's memory (${cause.message}).`, cause);
  } finally {
    giveBack(window);
  }
}
