// On Windows the second addon shows the dialog, on a thread of its own, and each character goes straight to a loan.

import { SecureBuffer } from "../api/secure-buffer";
import { onAbort } from "../base/abort";
import { desktopAddon } from "../desktop/addon";
import type { Report } from "../desktop/generated";
import { timeoutsMs } from "../desktop/job";
import { cancelled, crashed, noDisplay, type Question, wholeText } from "./question";

/** The addon needs 8 bytes for a character, and a password may have 1,000. */
const LOAN_BYTES = 8000;

function show(question: Question, loan: Buffer): Promise<Report> {
  const { title, parent, closed } = question;
  closed.throwIfAborted();
  return new Promise((resolve) => {
    const listener = (report: Report): void => {
      forget();
      resolve(report);
    };
    const [settings, owner] = [{ timeoutMs: timeoutsMs.clipboard }, Number(BigInt.asIntN(32, parent))];
    const handle = desktopAddon().askSecret(settings, listener, title, wholeText(question), owner, loan);
    // Once `cancel` has returned, the addon no longer touches the loan, which a purge is about to end.
    const forget = onAbort(closed, () => handle.cancel());
  });
}

export async function askOnWindows(question: Question): Promise<SecureBuffer> {
  const typed = SecureBuffer.alloc(LOAN_BYTES, question.alloc);
  try {
    const size = await typed.mutateAsync(async (loan) => {
      const report = await show(question, loan);
      if (report.step !== "Failed") return loan.indexOf(0);
      if (report.fault === "DISMISSED") throw cancelled();
      throw report.fault === "NO_DISPLAY" ? noDisplay(report.detail) : crashed("lockbuf", report.detail);
    });
    return typed.slice(0, size);
  } finally {
    typed.dispose();
  }
}
