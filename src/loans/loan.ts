// Loans that cannot wait. Each copies the secret into a window and hands out a view of that; ending it checks
// the window, copies back if it was writable, and revokes the view.

import { LockbufError } from "../base/errors";
import { needStack } from "../base/stack";
import type { Loan, LoanBytes } from "../base/types";
import type { Heap } from "../memory/heap";
import type { OpenSecret } from "../memory/secret";
import { poolOf } from "./pool";
import { serveSoon } from "./queue";
import type { Window } from "./window";

export function lockedWindow(heap: Heap, size: number, isolated: boolean): Window | undefined {
  const pool = poolOf(heap);
  return (
    (pool.prefersReserve(size) ? pool.takeReserve(size, isolated) : undefined) ??
    pool.takeExtra(size, isolated, heap) ??
    pool.takeReserve(size, isolated)
  );
}

/** Any window that can be had now. */
export function anyWindow(heap: Heap, size: number, isolated: boolean): Window | undefined {
  return lockedWindow(heap, size, isolated) ?? poolOf(heap).takeUnlocked(size, isolated, heap);
}

export function takeWindow(heap: Heap, size: number, isolated: boolean): Window {
  const window = anyWindow(heap, size, isolated);
  if (window === undefined) throw poolOf(heap).busy();
  return window;
}

export function giveBack(window: Window, pending = true): void {
  poolOf(window).giveBack(window, pending);
  serveSoon();
}

export function copyIntoWindow(secret: OpenSecret, window: Window): LoanBytes {
  window.heap = secret.heap;
  window.secret = secret;
  const view = window.open();
  secret.read(0, window.bytes, window.start, secret.size);
  return view;
}

/** Throws if the loan was purged or overrun. That most likely caused any error of the callback, so it replaces it. */
export function checkWindow(window: Window, serial: number, cause?: unknown): void {
  if (window.serial !== serial)
    throw new LockbufError("DISPOSED", "The secret was purged while it was on loan.", cause);
  if (window.intact) return;
  const message =
    "Bytes outside a loan were written to. Look for code that uses `bytes.buffer` without `bytes.byteOffset`, " +
    "or for native code that writes outside its buffer.";
  throw new LockbufError("CORRUPTED", message, cause);
}

/** After a borrower has finished without an error: copies a writable loan back, or checks a read-only one. */
export function commitLoan(secret: OpenSecret, window: Window, serial: number, writable: boolean): void {
  checkWindow(window, serial);
  if (secret.slot === undefined) return;
  if (writable) secret.write(0, window.bytes, window.start, secret.size);
  else if (!secret.matches(window.bytes, window.start)) {
    const message = "A read-only loan was written to. The secret is unchanged; use mutate to change it.";
    throw new LockbufError("READ_ONLY", message);
  }
}

function refusePromise(promise: PromiseLike<unknown>): never {
  // The promise will probably reject once its bytes are detached. The error below reports the real mistake.
  Promise.resolve(promise).catch(() => {});
  const message = "The callback returned a promise, but its loan ends when it returns. Use useAsync or mutateAsync.";
  throw new LockbufError("ASYNC_CALLBACK", message);
}

/** Loans to end, with their serials. If the stack overflows while one is ending, the next loan to end finishes it. */
const toEnd: [Window, number][] = [];

function endLoans(): void {
  while (toEnd.length > 0) {
    const [window, serial] = toEnd[toEnd.length - 1] as [Window, number];
    if (window.serial === serial) giveBack(window);
    toEnd.pop();
  }
}

export function lendForCall<T>(secret: OpenSecret, writable: boolean, fn: (bytes: LoanBytes) => T): T {
  const { size, isolated } = writable ? secret.writable() : secret.readable();
  const window = takeWindow(secret.heap, size, isolated);
  const { serial } = window;
  secret.loans += writable ? -1 : 1;
  try {
    const view = copyIntoWindow(secret, window);
    let result: T;
    try {
      result = fn(view);
    } catch (error) {
      checkWindow(window, serial, error);
      throw error;
    }
    if (typeof (result as PromiseLike<unknown> | undefined)?.then === "function") refusePromise(result as Promise<T>);
    commitLoan(secret, window, serial, writable);
    return result;
  } finally {
    secret.loans -= writable ? -1 : 1;
    toEnd[toEnd.length] = [window, serial];
    endLoans();
  }
}

/** Watches the view, not the Loan: a caller may well keep only `bytes`. A forgotten loan's changes are dropped. */
const forgottenLoans = new FinalizationRegistry<() => void>((end) => end());

/** A separate function, because a closure made in `lendUntilEnded` would keep the view from being collected. */
function countLoan(secret: OpenSecret, window: Window, writable: boolean): () => void {
  const { serial } = window;
  secret.loans += writable ? -1 : 1;
  return () => {
    secret.loans -= writable ? -1 : 1;
    toEnd[toEnd.length] = [window, serial];
    endLoans();
  };
}

export function lendUntilEnded(secret: OpenSecret, writable: boolean): Loan {
  const { size, isolated } = writable ? secret.writable() : secret.readable();
  needStack();
  const window = takeWindow(secret.heap, size, isolated);
  const { serial } = window;
  const end = countLoan(secret, window, writable);
  let bytes: LoanBytes;
  try {
    bytes = copyIntoWindow(secret, window);
  } catch (error) {
    end();
    throw error;
  }
  forgottenLoans.register(bytes, end, bytes);
  const finish = (): void => {
    if (!forgottenLoans.unregister(bytes)) return;
    try {
      commitLoan(secret, window, serial, writable);
    } finally {
      end();
    }
  };
  // A loan is as likely to be logged as its secret, so `bytes` does not show as a property.
  return Object.defineProperty({ end: finish, [Symbol.dispose]: finish }, "bytes", { get: () => bytes }) as Loan;
}
