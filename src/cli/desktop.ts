// Whether this session has a keychain and a clipboard. Asking starts no service, prompts nobody and changes neither.

import { codeOf } from "../base/errors";
import { DesktopJob, type Start, timeoutsMs } from "../desktop/job";

/** A report should not keep its reader waiting for a program that is stuck. */
const TIMEOUT_MS = 2000;

/** `name` is what would be used, or null, and then `problem` says why there is none. */
export interface Service {
  name: string | null;
  problem?: string;
}

const SHORT_REASONS = new Map<unknown, string>([
  ["NO_BUS", "no D-Bus session bus"],
  ["NO_SERVICE", "no keychain service in this session"],
  ["NO_DISPLAY", "no display that lockbuf can use"],
]);

async function probe(subject: "keychain" | "clipboard", start: Start): Promise<Service> {
  timeoutsMs[subject] = TIMEOUT_MS;
  try {
    const [name = null] = await new DesktopJob(subject, start).done;
    return { name };
  } catch (error) {
    const { cause, message } = error as Error;
    return { name: null, problem: SHORT_REASONS.get(codeOf(cause)) ?? message };
  }
}

export async function inspectDesktop(): Promise<{ keychain: Service; clipboard: Service }> {
  const [keychain, clipboard] = await Promise.all([
    probe("keychain", (addon, ...rest) => addon.probeKeychain(...rest)),
    probe("clipboard", (addon, ...rest) => addon.probeClipboard(...rest)),
  ]);
  return { keychain, clipboard };
}
