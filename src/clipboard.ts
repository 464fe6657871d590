// lockbuf/clipboard: the system's clipboard, to and from locked memory.

import { checkOptions } from "./api/options";
import type { SealedBuffer, SecureBuffer } from "./api/secure-buffer";
import type { AllocOptions } from "./api/secure-heap";
import { checkFlag, checkInteger } from "./base/arguments";
import { DesktopJob } from "./desktop/job";
import { type Offer, offer } from "./desktop/offer";
import { receive } from "./desktop/secrets";

const DEFAULT_TIMEOUT_MS = 30_000;
/** The longest that a timer can be set for. */
const MAX_TIMEOUT_MS = 2 ** 31 - 1;

function checkTimeout(timeout: unknown = DEFAULT_TIMEOUT_MS): number {
  if (timeout === Infinity) return MAX_TIMEOUT_MS;
  // 0 means "never" to some callers and "at once" to others.
  return checkInteger("options.timeout", typeof timeout === "number" ? Math.ceil(timeout) : timeout, MAX_TIMEOUT_MS, 1);
}

/**
 * Offers UTF-8 text, marked for clipboard histories to skip. It is taken back after `timeout` ms (default 30,000), by
 * a purge of its heap, and at exit, unless something else has been copied since. Until then it keeps the process alive.
 */
export async function copySecret(secret: SecureBuffer | SealedBuffer, options?: { timeout?: number }): Promise<Offer> {
  return offer(secret, checkTimeout(checkOptions("copySecret", options).timeout));
}

/** Undefined if the clipboard has no text. `clear` empties it once the text is in locked memory. */
export async function pasteSecret(options?: AllocOptions & { clear?: boolean }): Promise<SecureBuffer | undefined> {
  const { clear, heap, isolated } = checkOptions("pasteSecret", options);
  const clears = checkFlag("options.clear", clear);
  return receive(
    { heap, isolated },
    (take) => new DesktopJob("clipboard", (addon, ...rest) => addon.pasteSecret(...rest, clears), { take }),
  );
}
