// Loans. Each copies the secret into a window and hands out a view of that; ending it checks the window,
// copies back if it was writable, and revokes the view.

import { corrupted, LockbufError } from "../base/errors";
import type { Loan } from "../base/types";
import { copy } from "../memory/copy";
import type { Secret } from "../memory/secret";
import { poolOf } from "./pools";
import { takeWindow, withWindowAsync } from "./queue";
import type { Window } from "./window";

function show(secret: Secret, window: Window): Buffer {
  const slot = secret.live();
  const view = window.open(slot.size, secret.heap);
  slot.access((bytes, start) => copy(window.bytes, window.start, bytes, start, slot.size));
  return view;
}

/** Throws for what outranks even the callback's own error, which it has most likely caused. */
function checkWindow(window: Window, cause?: unknown): void {
  if (!window.borrower) throw new LockbufError("DISPOSED", "The secret was purged while it was on loan.", cause);
  if (!window.canaryIntact) throw corrupted("The bytes before a loan were written to");
}

/** For a loan whose borrower has finished without an error. */
function conclude(secret: Secret, window: Window, writable: boolean): void {
  checkWindow(window);
  const { slot } = secret;
  if (!slot) return;
  if (writable) slot.write(0, window.bytes, window.start, slot.size);
  else if (!slot.matches(window.bytes, window.start)) {
    throw new LockbufError(
      "READ_ONLY",
      "A read-only loan was written to. The secret is unchanged; use mutate to change it.",
    );
  }
}

/** Starts a loan that cannot wait. `end` must follow. */
function begin(secret: Secret, writable: boolean): Window {
  const size = secret.startLoan(writable);
  try {
    return takeWindow(secret.heap, size);
  } catch (error) {
    secret.endLoan();
    throw error;
  }
}

function end(secret: Secret, window: Window, pending?: PromiseLike<unknown>): void {
  const windows = poolOf(secret.heap);
  window.revoke();
  secret.endLoan();
  if (!pending) {
    windows.giveBack(window);
    return;
  }
  // I/O that the callback started may still write here, so no other secret comes in until it is done.
  const giveBack = (): void => {
    window.revoke();
    windows.giveBack(window);
  };
  Promise.resolve(pending).then(giveBack, giveBack);
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === "function";
}

export function lendForCall<T>(secret: Secret, writable: boolean, fn: (bytes: Buffer) => T): T {
  const window = begin(secret, writable);
  let pending: PromiseLike<unknown> | undefined;
  try {
    const view = show(secret, window);
    let result: T;
    try {
      result = fn(view);
    } catch (error) {
      checkWindow(window, error);
      throw error;
    }
    if (isThenable(result)) {
      pending = result;
      const message =
        "The callback returned a promise, but its loan ends when it returns. Use useAsync or mutateAsync.";
      throw new LockbufError("ASYNC_CALLBACK", message);
    }
    conclude(secret, window, writable);
    return result;
  } finally {
    end(secret, window, pending);
  }
}

export async function lendUntilSettled<T>(
  secret: Secret,
  writable: boolean,
  fn: (bytes: Buffer) => T | PromiseLike<T>,
): Promise<T> {
  const size = secret.startLoan(writable);
  try {
    return await withWindowAsync(secret.heap, size, async (window) => {
      const view = show(secret, window);
      let result: T;
      try {
        result = await fn(view);
      } catch (error) {
        checkWindow(window, error);
        throw error;
      }
      conclude(secret, window, writable);
      return result;
    });
  } finally {
    secret.endLoan();
  }
}

/** Watches the view, not the Loan: a caller may well keep only `bytes`. A forgotten loan's changes are dropped. */
const forgottenLoans = new FinalizationRegistry<[Secret, Window]>(([secret, window]) => end(secret, window));

export function lendUntilEnded(secret: Secret, writable: boolean): Loan {
  const window = begin(secret, writable);
  let bytes: Buffer;
  try {
    bytes = show(secret, window);
  } catch (error) {
    end(secret, window);
    throw error;
  }
  forgottenLoans.register(bytes, [secret, window], bytes);
  const finish = (): void => {
    if (!forgottenLoans.unregister(bytes)) return;
    try {
      conclude(secret, window, writable);
    } finally {
      end(secret, window);
    }
  };
  // A loan is as likely to be logged as its secret, so `bytes` does not show as a property.
  return Object.defineProperty({ end: finish, [Symbol.dispose]: finish }, "bytes", { get: () => bytes }) as Loan;
}
