// lockbuf/audit: shows that the protections hold, in an app's own tests and on its users' machines.

import { randomUUID } from "node:crypto";
import { checkOptions } from "./api/options";
import type { SecureBuffer } from "./api/secure-buffer";
import type { SecureHeap } from "./api/secure-heap";
import { findCopies } from "./audit/copies";
import type { Check, Finding, SelfTest } from "./audit/outcomes";
import { MEMORY_STEPS, runSteps, type Step } from "./audit/steps";
import { newPassword, noCopies } from "./audit/vault";
import { checkSignal } from "./base/abort";
import { checkFlag } from "./base/arguments";
import type { Copy } from "./base/types";
import { copySecret, pasteSecret } from "./clipboard";
import { deleteSecret, getSecret, setSecret } from "./keychain";

export { type Check, type Copy, findCopies, type SelfTest };

const SERVICE = "lockbuf self-test";
/** A keychain that is still locked has no entry to remove, and must not hold up a test that was aborted. */
const CLEAN_UP_MS = 2000;

function cameBack(sent: SecureBuffer, received: SecureBuffer | undefined, from: string): Finding {
  if (!received?.equals(sent)) return { outcome: "fail", detail: `The secret did not come back from the ${from}.` };
  received.dispose();
  return noCopies(findCopies(sent), `A secret went through the ${from}, and left no copy in this process.`);
}

async function checkKeychain(heap: SecureHeap, signal: AbortSignal | undefined): Promise<Finding> {
  const [secret, account] = [newPassword(heap), randomUUID()];
  try {
    await setSecret(SERVICE, account, secret, { signal });
  } catch (error) {
    // A write that was cut short may still have been made. After a refusal, asking again would prompt again.
    const cutShort = signal?.aborted || secret.disposed;
    if (cutShort) await deleteSecret(SERVICE, account, { signal: AbortSignal.timeout(CLEAN_UP_MS) }).catch(() => {});
    throw error;
  }
  const stored = await getSecret(SERVICE, account, { heap, signal }).finally(() => deleteSecret(SERVICE, account));
  return cameBack(secret, stored, "keychain");
}

async function checkClipboard(heap: SecureHeap): Promise<Finding> {
  const secret = newPassword(heap);
  const offer = await copySecret(secret);
  const pasted = await pasteSecret({ heap }).finally(offer.dispose);
  await offer.cleared;
  return cameBack(secret, pasted, "clipboard");
}

const DESKTOP_STEPS: Step[] = [
  { name: "keychain", run: checkKeychain, needs: ["search"] },
  { name: "clipboard", run: checkClipboard, needs: ["search"] },
];

/**
 * Tries each protection in this very process, on a heap of its own. `desktop` also tries the keychain, with an entry
 * that it removes, and the clipboard, which it overwrites. Each search for copies blocks the thread for a moment.
 */
export async function selfTest(options?: { desktop?: boolean; signal?: AbortSignal }): Promise<SelfTest> {
  const { desktop, signal } = checkOptions("selfTest", options);
  const more = checkFlag("options.desktop", desktop) ? DESKTOP_STEPS : [];
  return runSteps([...MEMORY_STEPS, ...more], checkSignal(signal));
}
