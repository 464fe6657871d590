// The windows of one thread and back end. One of them, the reserve, is always locked for the largest
// live secret, so that whatever was allocated can be read. Extra windows are locked as loans overlap.

import { codeOf, LockbufError, type SystemError } from "../base/errors";
import { needStack } from "../base/stack";
import {
  idleAllowance,
  type LockPolicy,
  limitIsTight,
  lockFailed,
  lockRoom,
  registerIdleCache,
  tryLock,
} from "../memory/budget";
import { Heap, type Settings } from "../memory/heap";
import type { Backend } from "../memory/region";
import { bytesFor, LOAN_OVERHEAD, Reservations, type Reserve } from "../memory/reserve";
import { WASM_PAGE } from "../native/wasm";
import { Window } from "./window";

const inRenderer = ["renderer", "worker"].includes((process as { type?: string }).type ?? "");
/** An Electron renderer fits 124 wasm memories, most of which are the app's. Elsewhere about 13,000 fit. */
export const MAX_WINDOWS = inRenderer ? 48 : 1024;
/** A new window costs as much as a hundred small loans, so a few stay. */
const MAX_IDLE = inRenderer ? 4 : 16;

/** The extra windows that are in use, of both back ends. */
const extrasInUse = new Set<Window>();

export function windowsLeft(): number {
  return MAX_WINDOWS - extrasInUse.size;
}

function markInUse(window: Window): Window {
  extrasInUse.add(window);
  window.inUse = true;
  return window;
}

export class Pool implements Reserve {
  readonly reservations = new Reservations();
  reserved = -LOAN_OVERHEAD;
  idleBytes = 0;
  readonly #reserve: Window;
  /** The reserve cannot grow during a loan. This window locks the extra pages until the loan ends. */
  readonly #extension: Window;
  /**
   * Extra windows that are not in use, the most recent last. One that is neither here nor in `extrasInUse` would stay
   * locked through a purge. So moving a window from one to the other must be safe against a stack overflow.
   */
  readonly #idle: Window[] = [];
  /** Makes the error that explains why the last request for a window failed. */
  #lastFailure: (() => unknown) | undefined;

  constructor(readonly backend: Backend) {
    this.#reserve = new Window(backend);
    this.#extension = new Window(backend);
    registerIdleCache(() => this.trim());
  }

  /** Whether this many more windows would fit, each locked for a loan of `size` bytes if that is given. */
  hasRoomFor(count: number, size: number | undefined): boolean {
    return count <= windowsLeft() && (size === undefined || count * bytesFor(size) <= lockRoom() + this.idleBytes);
  }

  lockFor(size: number, policy: LockPolicy): void {
    const reserve = this.#reserve;
    const grow = (): void => {
      if (reserve.inUse) this.#extension.move(bytesFor(size) - reserve.lockedBytes, false);
      else reserve.move(bytesFor(size), false, this.#extension);
    };
    const refusal = tryLock(grow, policy, bytesFor(size) - this.#measure());
    const missing = bytesFor(size) - this.#measure();
    if (refusal) policy.refused(missing, refusal);
  }

  #measure(): number {
    const bytes = this.#reserve.lockedBytes + this.#extension.lockedBytes;
    this.reserved = bytes - LOAN_OVERHEAD;
    return bytes;
  }

  /** Small loans avoid a large reserve: detaching it takes far longer, and a clone of the view copies all of it. */
  prefersReserve(size: number): boolean {
    return this.#reserve.capacity === WASM_PAGE || size > WASM_PAGE - LOAN_OVERHEAD;
  }

  takeReserve(size: number, isolated: boolean): Window | undefined {
    const reserve = this.#reserve;
    if (reserve.inUse || size > this.reserved) return undefined;
    if (!reserve.place(size, isolated)) {
      // A secret that went on unlocked has a reservation that the reserve never got the lock for.
      const needed = Math.min(this.reservations.largest, this.reserved + LOAN_OVERHEAD);
      const moved = this.#advance(reserve, Math.max(needed, bytesFor(size)), size, isolated);
      this.#measure();
      if (!moved) return undefined;
    }
    reserve.inUse = true;
    return reserve;
  }

  /** The reserve, while it shows a loan. */
  get reserveInUse(): Window | undefined {
    return this.#reserve.inUse ? this.#reserve : undefined;
  }

  takeExtra(size: number, isolated: boolean, policy: LockPolicy): Window | undefined {
    if (windowsLeft() === 0) return undefined;
    const last = this.#idle.at(-1);
    if (last?.place(size, isolated)) return this.#leaveIdle(last, markInUse);
    needStack();
    const window = this.#idle.pop() ?? new Window(this.backend);
    this.idleBytes -= window.lockedBytes;
    try {
      return this.#advance(window, bytesFor(size), size, isolated, policy) ? markInUse(window) : undefined;
    } finally {
      if (!window.inUse) window.close();
    }
  }

  /** Takes the most recent idle window off the list, once `action` has taken or closed it. */
  #leaveIdle(last: Window, action: (window: Window) => void): Window {
    const { lockedBytes } = last;
    action(last);
    this.#idle.pop();
    this.idleBytes -= lockedBytes;
    return last;
  }

  /** The last resort of a heap that goes on unlocked, once a lock has been refused. */
  takeUnlocked(size: number, isolated: boolean, policy: LockPolicy): Window | undefined {
    if (!policy.goesOnUnlocked || windowsLeft() === 0) return undefined;
    const [window, bytes] = [new Window(this.backend), bytesFor(size)];
    const refusal = tryLock(() => window.move(bytes, isolated), policy, bytes);
    if (refusal) {
      policy.refused(bytes, refusal);
      window.goUnlocked(bytes, isolated);
    }
    window.place(size, isolated);
    return markInUse(window);
  }

  /** Moves a window to fresh pages. The reserve takes all that may stay idle, so that small loans seldom move it. */
  #advance(window: Window, length: number, size: number, isolated: boolean, policy?: LockPolicy): boolean {
    const ahead = window === this.#reserve && length < WASM_PAGE / 2 && !isolated && idleAllowance() >= WASM_PAGE;
    const lengths = ahead ? [WASM_PAGE, length] : [length];
    return lengths.some((each) => this.#move(window, each, isolated, policy)) && window.place(size, isolated);
  }

  #move(window: Window, length: number, atEnd: boolean, policy?: LockPolicy): boolean {
    const extension = window === this.#reserve ? this.#extension : undefined;
    let refusal: SystemError | undefined;
    try {
      refusal = tryLock(() => window.move(length, atEnd, extension), policy, length - window.lockedBytes);
    } catch (error) {
      if (codeOf(error) !== "ERR_LOCKBUF_HEAP_FULL") throw error;
      this.#lastFailure = () => error;
      if (window.capacity === 0) return false;
      // With no address space left, the old memory has to go first. V8 collects it to make the new one.
      window.close();
      return this.#move(window, length, atEnd, policy);
    }
    if (refusal) this.#lastFailure = () => lockFailed(length, refusal);
    return !refusal;
  }

  /** The error for a loan that has just failed to get a window. */
  busy(): LockbufError {
    const cause = extrasInUse.size < MAX_WINDOWS ? this.#lastFailure?.() : undefined;
    const reason = cause instanceof Error ? cause.message : "Too many loans are running at once.";
    return new LockbufError("BUSY", `No window is free for this loan: end another loan first. ${reason}`, cause);
  }

  /** Ends a window's loan. If the stack overflows in here, a second call finishes the job. */
  giveBack(window: Window, pending = true): void {
    window.revoke(pending);
    if (window !== this.#reserve) this.#keepIdle(window);
    window.serial++;
    window.heap = window.secret = undefined;
    window.inUse = window.ownedByTask = false;
    if (window !== this.#reserve) this.#limitIdle();
    else if (window.capacity > WASM_PAGE || this.#extension.capacity > 0) this.shrink();
  }

  #keepIdle(window: Window): void {
    if (!extrasInUse.has(window)) return;
    if (window.lockedBytes > 0 && window.capacity === WASM_PAGE) {
      if (limitIsTight()) window.unlock();
      this.idleBytes += window.lockedBytes;
      this.#idle.push(window);
    } else window.close();
    extrasInUse.delete(window);
  }

  #limitIdle(): void {
    while (this.#idle.length > MAX_IDLE || this.idleBytes > idleAllowance()) this.#closeIdle();
  }

  #closeIdle(): void {
    this.#leaveIdle(this.#idle.at(-1) as Window, (window) => window.close());
  }

  shrink(): void {
    this.#fitReserve(idleAllowance());
  }

  trim(): void {
    while (this.#idle.length > 0) this.#closeIdle();
    this.#fitReserve(0);
  }

  #fitReserve(allowance: number): void {
    const [reserve, extension, needed] = [this.#reserve, this.#extension, this.reservations.largest];
    if (needed <= reserve.lockedBytes) extension.close();
    const bytes = this.#measure();
    try {
      if (reserve.inUse) {
        if (bytes > needed && extension.lockedBytes > 0) extension.move(needed - reserve.lockedBytes, false);
      } else if (bytes > needed + allowance || extension.lockedBytes > 0) {
        if (needed === 0) reserve.close();
        else reserve.move(Math.min(needed, bytes), false, extension);
      }
    } catch {
      // It stays as it is, and the next loan tries again.
    }
    this.#measure();
  }

  unlockedBytes(of: object): number {
    let bytes = 0;
    for (const window of extrasInUse) if (window.heap === of || window.secret === of) bytes += window.unlockedBytes;
    return bytes;
  }

  revoke(heap: object): void {
    for (const window of [this.#reserve, ...extrasInUse]) {
      if (window.backend !== this.backend) continue;
      if (window.heap === heap && !window.ownedByTask) this.giveBack(window);
      window.scrub();
    }
  }

  scrub(): void {
    this.#reserve.scrub();
  }
}

const pools = { mlock: new Pool("mlock"), secretmem: new Pool("secretmem") };

export function createHeap(settings: Settings): Heap {
  return new Heap(settings, pools[settings.backend]);
}

export function poolOf({ backend }: { backend: Backend }): Pool {
  return backend === "mlock" ? pools.mlock : pools.secretmem;
}
