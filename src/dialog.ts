// lockbuf/dialog: a password from a native window, so that it never passes through a web page.

import { checkOptions } from "./api/options";
import { SecureBuffer } from "./api/secure-buffer";
import { type AllocOptions, placementOf } from "./api/secure-heap";
import { aborted, checkNotAborted, checkSignal, onAbort } from "./base/abort";
import { checkFlag, checkString, wrongType, wrongValue } from "./base/arguments";
import { disposed } from "./base/errors";
import { Interruptible } from "./desktop/secrets";
import { askOnLinux } from "./dialog/linux";
import { askOnMacos } from "./dialog/macos";
import type { Question } from "./dialog/question";
import { askOnWindows } from "./dialog/windows";

export interface AskOptions extends AllocOptions {
  /** Default "Password". */
  title?: string;
  /** Shown with the message, such as "Wrong password". */
  error?: string | undefined;
  /** Asks twice, until both agree. */
  confirm?: boolean;
  /** From Electron's getNativeWindowHandle(). The dialog stays above it, where the system can do that. */
  parent?: Uint8Array;
  /** Linux: the pinentry or askpass program to use, in place of the first that works. */
  program?: string;
  /** Closes the window, and rejects with ABORTED. */
  signal?: AbortSignal;
}

type Ask = (question: Question) => Promise<SecureBuffer>;

/** Resolves when every dialog that was asked for so far has closed. */
let turn: Promise<unknown> = Promise.resolve();

function checkText(name: string, value: unknown): string {
  const text = checkString(name, value);
  // More might not fit in a command line.
  if (text.length > 10_000 || text.includes("\0")) throw wrongValue(name, "at most 10,000 characters, with no NUL");
  return text;
}

function checkParent(parent: unknown): bigint {
  if (parent === undefined) return 0n;
  if (!ArrayBuffer.isView(parent)) throw wrongType("options.parent", "a Uint8Array", parent);
  const handle = new DataView(parent.buffer, parent.byteOffset, parent.byteLength);
  if (handle.byteLength === 4) return BigInt(handle.getUint32(0, true));
  if (handle.byteLength === 8) return handle.getBigUint64(0, true);
  throw wrongValue("options.parent", "the 4 or 8 bytes that getNativeWindowHandle() returns");
}

function systemDialog(program: string | undefined): Ask {
  if (process.platform === "win32") return askOnWindows;
  return process.platform === "darwin" ? askOnMacos : (question) => askOnLinux(question, program);
}

async function askTwice(ask: Ask, question: Question): Promise<SecureBuffer> {
  for (let { error } = question; ; error = "The two passwords differ. Start again.") {
    const first = await ask({ ...question, error });
    try {
      const second = await ask({ ...question, error: "", message: `Type it once more.\n\n${question.message}` });
      if (second.equals(first)) return second;
      second.dispose();
    } finally {
      first.dispose();
    }
  }
}

/** Runs `work` after the earlier dialogs. A call that is closed while it waits rejects at once. */
function inTurn(closed: AbortSignal, work: () => Promise<SecureBuffer>): Promise<SecureBuffer> {
  return new Promise((resolve, reject) => {
    const forget = onAbort(closed, () => reject(closed.reason));
    turn = turn.then(() => {
      forget();
      return closed.aborted ? reject(closed.reason) : work().then(resolve, reject);
    });
  });
}

/**
 * Asks in a native window, and returns the text as UTF-8. Cancelling is ABORTED, a system with no dialog is
 * UNSUPPORTED, and a dialog that crashes is EIO. A second call waits for the first.
 */
export async function askSecret(message: string, options?: AskOptions): Promise<SecureBuffer> {
  const { title = "Password", error = "", ...given } = checkOptions("askSecret", options);
  const closer = new AbortController();
  const question: Question = {
    message: checkText("message", message),
    title: checkText("options.title", title),
    error: checkText("options.error", error),
    parent: checkParent(given.parent),
    alloc: { heap: given.heap, isolated: given.isolated },
    closed: closer.signal,
  };
  const ask = systemDialog(given.program === undefined ? undefined : checkText("options.program", given.program));
  const [confirm, signal] = [checkFlag("options.confirm", given.confirm), checkSignal(given.signal)];
  checkNotAborted(signal, "dialog");
  // So that a heap that can take no secret fails before the user is asked.
  SecureBuffer.alloc(0, question.alloc).dispose();

  const task = new Interruptible(placementOf(question.alloc).heap, () => closer.abort(disposed()));
  const forget = onAbort(signal, () => closer.abort(aborted(signal, "dialog")));
  try {
    const answer = await inTurn(closer.signal, () => (confirm ? askTwice(ask, question) : ask(question)));
    if (closer.signal.aborted) answer.dispose();
    closer.signal.throwIfAborted();
    return answer;
  } catch (failure) {
    throw closer.signal.aborted ? closer.signal.reason : failure;
  } finally {
    forget();
    task.end();
  }
}
