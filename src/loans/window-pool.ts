// The windows of one thread and back end. One of them, the reserve, is always locked for the largest
// live secret, so that whatever was allocated can be read. The others are locked as loans need them.

import { LockbufError } from "../base/errors";
import { type LockPolicy, lockFailed, SLACK_BYTES, tryLock } from "../memory/budget";
import type { Backend } from "../memory/region";
import { CANARY_BYTES, type Reserve } from "../memory/reserve";
import { bytesFor, isLarge, Window } from "./window";

/** Electron fits about 100 wasm memories in all, and the app needs some of its own. */
export const MAX_WINDOWS = 16;
export class WindowPool implements Reserve {
  /** The largest secret that the reserve is locked for, or less than 0. */
  reserved = -1;
  /** Called when a window comes back, while loans are waiting for one. */
  onReturn: (() => void) | undefined;
  readonly #backend: Backend;
  readonly #largestSecret: () => number;
  #windows: Window[] = [];
  #reserve: Window | undefined;
  /** Why the last `take` came back empty-handed, unless it was for the count of windows. */
  #obstacle: (() => unknown) | undefined;

  constructor(backend: Backend, largestSecret: () => number) {
    this.#backend = backend;
    this.#largestSecret = largestSecret;
  }

  /** Locks the reserve for a secret of `size` bytes. That works while it is on loan too. */
  reserve(size: number, policy: LockPolicy): void {
    const previous = this.#reserve;
    const window = previous?.fits(size) ? previous : (this.#vacant(size) ?? this.#add(size));
    const refusal = tryLock(() => window.lockFor(size));
    if (refusal) {
      policy.refused(bytesFor(size) - window.lockedBytes, refusal);
      return;
    }
    this.#reserve = window;
    this.reserved = window.lockedBytes - CANARY_BYTES;
    if (previous && previous !== window && !previous.out) this.#keepOnlyNeeded(previous, SLACK_BYTES);
  }

  shrinkReserve(): void {
    if (this.#reserve && !this.#reserve.out) this.#keepOnlyNeeded(this.#reserve, SLACK_BYTES);
  }

  /** A window ready for a loan of `size` bytes, if one can be had just now. */
  take(size: number, policy: LockPolicy, mayUseReserve: boolean): Window | undefined {
    const window = this.#ready(size, mayUseReserve) ?? this.#prepare(size, policy, mayUseReserve);
    if (window) window.out = true;
    return window;
  }

  #ready(size: number, mayUseReserve: boolean): Window | undefined {
    const large = isLarge(size);
    for (const window of this.#windows) {
      const allowed = !window.out && (mayUseReserve || window !== this.#reserve);
      if (allowed && window.large === large && window.covers(size)) return window;
    }
    return undefined;
  }

  #prepare(size: number, policy: LockPolicy, mayUseReserve: boolean): Window | undefined {
    const reserve = mayUseReserve && size <= this.reserved && !this.#reserve?.out ? this.#reserve : undefined;
    this.#obstacle = undefined;
    let window: Window | undefined;
    try {
      window = this.#vacant(size) ?? (this.#windows.length < MAX_WINDOWS ? this.#add(size) : undefined);
    } catch (error) {
      this.#obstacle = () => error;
    }
    const refusal = window && tryLock(() => window.lockFor(size));
    if (!window || !refusal) return window ?? reserve;

    const missing = bytesFor(size) - window.lockedBytes;
    this.#obstacle = () => lockFailed(missing, refusal);
    if (reserve || !policy.goesOnUnlocked) return reserve;
    policy.refused(missing, refusal);
    window.goUnlockedFor(size);
    return window;
  }

  /** An idle window of the right kind, other than the reserve. Failing that, it closes one to make way. */
  #vacant(size: number): Window | undefined {
    const idle = this.#windows.filter((window) => !window.out && window !== this.#reserve);
    const vacant = idle.find((window) => window.large === isLarge(size) && window.fits(size));
    const outgrown = isLarge(size) ? idle.find((window) => window.large) : undefined;
    const inTheWay = outgrown ?? (this.#windows.length >= MAX_WINDOWS ? idle[0] : undefined);
    if (!vacant && inTheWay) this.#close([inTheWay]);
    return vacant;
  }

  #add(size: number): Window {
    const window = new Window(this.#backend, size);
    this.#windows.push(window);
    return window;
  }

  /** Why `take` has just returned nothing. */
  busy(): LockbufError {
    const cause = this.#obstacle?.();
    const reason = cause instanceof Error ? cause.message : "Too many loans are running at once.";
    return new LockbufError("BUSY", `No window is free for this loan: end another loan first. ${reason}`, cause);
  }

  /** Takes back a window that has been revoked. */
  giveBack(window: Window): void {
    window.out = false;
    if (window.partlyUnlocked) window.keepLocked(0);
    if (window.lockedBytes > SLACK_BYTES) this.#keepOnlyNeeded(window, SLACK_BYTES);
    this.onReturn?.();
  }

  #keepOnlyNeeded(window: Window, slack: number): void {
    const isReserve = window === this.#reserve;
    const needed = isReserve ? bytesFor(this.#largestSecret()) : 0;
    if (window.lockedBytes > needed + slack) window.keepLocked(needed);
    if (isReserve) this.reserved = window.lockedBytes - CANARY_BYTES;
  }

  /** Unlocks all that no secret and no running loan needs. */
  trim(): void {
    for (const window of this.#windows) if (!window.out) this.#keepOnlyNeeded(window, 0);
  }

  /** Gives up the address space too. */
  closeIdle(): void {
    this.trim();
    this.#close(this.#windows.filter((window) => !window.out && window.lockedBytes === 0));
  }

  #close(windows: Window[]): void {
    for (const window of windows) window.close();
    this.#windows = this.#windows.filter((window) => !windows.includes(window));
    if (this.#reserve && windows.includes(this.#reserve)) this.#reserve = undefined;
  }

  /** Cuts off a heap's running loans. Their windows stay out until the borrowers are done. */
  revoke(borrower: object): void {
    for (const window of this.#windows) if (window.borrower === borrower) window.revoke();
  }
}
