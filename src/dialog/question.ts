// What every kind of dialog is given, and the ways in which one can end without an answer.

import type { AllocOptions } from "../api/secure-heap";
import { LockbufError, systemError } from "../base/errors";

export interface Question {
  title: string;
  message: string;
  /** Empty if there is none. */
  error: string;
  /** The window to stay above, or 0. */
  parent: bigint;
  /** Where the answer goes. */
  alloc: AllocOptions;
  /** Aborting it closes the window at once. Its reason is the error to reject with. */
  closed: AbortSignal;
}

/** For a dialog that has no place of its own for the error. */
export function wholeText({ error, message }: Question): string {
  return error ? `${error}\n\n${message}` : message;
}

export function cancelled(): LockbufError {
  return new LockbufError("ABORTED", "The user cancelled the dialog.");
}

export function noDisplay(detail: string): LockbufError {
  return new LockbufError("UNSUPPORTED", `There is no display to show a dialog on (${detail}).`);
}

export function crashed(program: string, detail: string): Error {
  return Object.assign(systemError("EIO", program), { message: `EIO: the dialog of ${program} failed (${detail}).` });
}
