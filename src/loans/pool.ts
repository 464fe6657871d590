// The windows of one thread and back end. One of them, the reserve, is always locked for the largest
// live secret, so that whatever was allocated can be read. The spares are locked as loans need them.

import { codeOf, LockbufError, type SystemError } from "../base/errors";
import {
  giveBackIdle,
  giveBackSoon,
  type LockPolicy,
  lockFailed,
  lockLimit,
  lockRoom,
  onPressure,
  slack,
  tryLock,
} from "../memory/budget";
import { Heap, type Settings } from "../memory/heap";
import type { Backend } from "../memory/region";
import { bytesFor, Claims, LOAN_OVERHEAD, type Reserve } from "../memory/reserve";
import { WASM_PAGE } from "../native/wasm";
import { Window } from "./window";

const inRenderer = ["renderer", "worker"].includes((process as { type?: string }).type ?? "");
/** An Electron renderer fits 124 wasm memories, most of which are the app's. Elsewhere about 13,000 fit. */
export const MAX_WINDOWS = inRenderer ? 48 : 1024;
/** From this load on, windows go only where they are needed. */
export const SCARCE = 1 / 2;
/** Windows count this many times their size, because callbacks make secrets too. */
const WINDOW_WEIGHT = 3;
/** How many idle spares outlast a burst of loans; and how many wait a moment for the next, where there is slack. */
const MIN_IDLE = 4;
const MAX_IDLE = MAX_WINDOWS / 8;

/** The spares that are out, of both back ends. */
const lent = new Set<Window>();

export function windowsOut(): number {
  return lent.size;
}

export class Pool implements Reserve {
  readonly claims = new Claims();
  reserved = -1;
  readonly #reserve: Window;
  /** Holds the lock that the reserve will grow by, once it is back from a loan. */
  readonly #extension: Window;
  /** Spares that are locked and not out, the latest last. */
  readonly #idle: Window[] = [];
  #spareBytes = 0;
  #lentBytes = 0;
  /** Why a window could last not be had. */
  #obstacle: (() => unknown) | undefined;

  constructor(readonly backend: Backend) {
    this.#reserve = new Window(backend);
    this.#extension = new Window(backend);
    onPressure((refused) => {
      this.trim();
      // Closing has wiped the spares. A loan that outlasted its purge may have strayed in the reserve since.
      if (!refused) this.#reserve.scrub();
    });
  }

  get lockedBytes(): number {
    return this.#reserve.lockedBytes + this.#extension.lockedBytes + this.#spareBytes + this.#lentBytes;
  }

  /** What the limit would have left after a spare for `size` bytes. */
  roomAfter(size: number): number {
    return lockRoom() + this.#spareBytes - bytesFor(size);
  }

  /** How much of what loans need would be gone after that spare, from 0 to 1: of the windows, or of the limit. */
  loadAfter(size: number): number {
    const limit = lockLimit();
    const taken = limit === Infinity ? 0 : Math.max(limit - this.roomAfter(size), WINDOW_WEIGHT * this.#lentBytes);
    return Math.max(lent.size / MAX_WINDOWS, taken / (limit || 1));
  }

  /** Far cheaper than a lock that is refused. */
  hasRoom(size: number): boolean {
    if (this.roomAfter(size) < 0) giveBackIdle();
    return this.roomAfter(size) >= 0;
  }

  lockFor(size: number, policy: LockPolicy): void {
    const reserve = this.#reserve;
    const refusal = tryLock(() => {
      if (reserve.out) this.#extension.move(bytesFor(size) - reserve.lockedBytes, false);
      else reserve.move(bytesFor(size), false, this.#extension);
    });
    const missing = bytesFor(size) - this.#measure();
    if (refusal) policy.refused(missing, refusal);
  }

  #measure(): number {
    const bytes = this.#reserve.lockedBytes + this.#extension.lockedBytes;
    this.reserved = bytes - LOAN_OVERHEAD;
    return bytes;
  }

  /** Revoking takes far longer in a large memory, and a clone of the view copies all of it. */
  reserveSuits(size: number): boolean {
    return this.#reserve.capacity === WASM_PAGE || size > WASM_PAGE - LOAN_OVERHEAD || this.roomAfter(size) < 0;
  }

  takeReserve(size: number, isolated: boolean): Window | undefined {
    const reserve = this.#reserve;
    if (reserve.out || size > this.reserved) return undefined;
    if (!reserve.place(size, isolated)) {
      // A secret that went on unlocked has a claim that the reserve never got the lock for.
      const needed = Math.min(this.claims.largest, this.reserved + LOAN_OVERHEAD);
      const moved = this.#moveOn(reserve, Math.max(needed, bytesFor(size)), size, isolated);
      this.#measure();
      if (!moved) return undefined;
    }
    reserve.out = true;
    return reserve;
  }

  /** The reserve, while it shows a loan. */
  get lentReserve(): Window | undefined {
    return this.#reserve.out ? this.#reserve : undefined;
  }

  takeSpare(size: number, isolated: boolean): Window | undefined {
    const window = this.#idle.pop() ?? new Window(this.backend);
    this.#spareBytes -= window.lockedBytes;
    if (window.place(size, isolated) || this.#moveOn(window, bytesFor(size), size, isolated)) return this.#lend(window);
    window.close();
    return undefined;
  }

  /** The last resort of a heap that goes on unlocked. */
  takeUnlocked(size: number, isolated: boolean, policy: LockPolicy): Window | undefined {
    const window = new Window(this.backend);
    const refusal = policy.goesOnUnlocked && tryLock(() => window.move(bytesFor(size), isolated));
    if (refusal === false) return undefined;
    if (refusal) {
      policy.refused(bytesFor(size), refusal);
      window.goUnlocked(bytesFor(size), isolated);
    }
    window.place(size, isolated);
    return this.#lend(window);
  }

  #lend(window: Window): Window {
    lent.add(window);
    this.#lentBytes += window.lockedBytes;
    window.out = true;
    return window;
  }

  /** A window that has used up its span while no other is busy locks a whole memory, to make fewer system calls. */
  #moveOn(window: Window, length: number, size: number, isolated: boolean): boolean {
    const ahead = window.capacity === WASM_PAGE && length < WASM_PAGE / 2 && !isolated && lent.size === 0;
    const lengths = ahead && slack() >= WASM_PAGE && lockRoom() >= slack() ? [WASM_PAGE, length] : [length];
    return lengths.some((each) => this.#move(window, each, isolated)) && window.place(size, isolated);
  }

  #move(window: Window, length: number, atEnd: boolean): boolean {
    const extension = window === this.#reserve ? this.#extension : undefined;
    let refusal: SystemError | undefined;
    try {
      refusal = tryLock(() => window.move(length, atEnd, extension));
    } catch (error) {
      if (codeOf(error) !== "ERR_LOCKBUF_HEAP_FULL") throw error;
      this.#obstacle = () => error;
      if (window.capacity === 0) return false;
      // With no address space left, the old memory has to go first. V8 collects it to make the new one.
      window.close();
      return this.#move(window, length, atEnd);
    }
    if (refusal) this.#obstacle = () => lockFailed(length, refusal);
    return !refusal;
  }

  /** Why a loan has just got no window. */
  busy(): LockbufError {
    const cause = lent.size < MAX_WINDOWS ? this.#obstacle?.() : undefined;
    const reason = cause instanceof Error ? cause.message : "Too many loans are running at once.";
    return new LockbufError("BUSY", `No window is free for this loan: end another loan first. ${reason}`, cause);
  }

  /** Ends a window's loan. If the stack overflows in here, a second call finishes the job. */
  giveBack(window: Window, pending = true): void {
    window.revoke(pending);
    window.serial++;
    window.heap = window.secret = undefined;
    window.out = window.ofTask = false;
    if (window !== this.#reserve) this.#keepSpare(window);
    else if (window.capacity > WASM_PAGE || this.#extension.capacity > 0) this.shrink();
  }

  #keepSpare(window: Window): void {
    const bytes = window.lockedBytes;
    if (!lent.delete(window)) return;
    this.#lentBytes -= bytes;
    if (bytes > 0 && window.capacity === WASM_PAGE) {
      this.#idle.push(window);
      this.#spareBytes += bytes;
    } else window.close();
    while (this.#idle.length > MIN_IDLE + lent.size) {
      if (this.#idle.length <= MAX_IDLE && this.#spareBytes <= slack()) {
        giveBackSoon();
        return;
      }
      this.#closeIdle();
    }
  }

  #closeIdle(): void {
    const window = this.#idle.pop();
    this.#spareBytes -= window?.lockedBytes ?? 0;
    window?.close();
  }

  shrink(): void {
    this.#fitReserve(slack());
    if (this.#reserve.lockedBytes > this.claims.largest + WASM_PAGE) giveBackSoon();
  }

  trim(keep = 0): void {
    while (this.#idle.length > 0 && this.lockedBytes > keep) this.#closeIdle();
    if (this.lockedBytes > keep) this.#fitReserve(0);
  }

  #fitReserve(spare: number): void {
    const [reserve, extension, needed] = [this.#reserve, this.#extension, this.claims.largest];
    if (needed <= reserve.lockedBytes) extension.close();
    const bytes = this.#measure();
    try {
      if (reserve.out) {
        if (bytes > needed && extension.lockedBytes > 0) extension.move(needed - reserve.lockedBytes, false);
      } else if (bytes > needed + spare || extension.lockedBytes > 0) {
        if (needed === 0) reserve.close();
        else reserve.move(Math.min(needed, bytes), false, extension);
      }
    } catch {
      // It stays as it is, and the next loan tries again.
    }
    this.#measure();
  }

  #inUse(): Window[] {
    return [this.#reserve, ...lent].filter((window) => window.backend === this.backend);
  }

  unlockedBytes(of: object): number {
    let bytes = 0;
    for (const window of lent) if (window.heap === of || window.secret === of) bytes += window.unlockedBytes;
    return bytes;
  }

  revoke(heap: object): void {
    for (const window of this.#inUse()) {
      if (window.heap === heap && !window.ofTask) this.giveBack(window);
      window.scrub();
    }
  }
}

const pools = { mlock: new Pool("mlock"), secretmem: new Pool("secretmem") };

export function createHeap(settings: Settings): Heap {
  return new Heap(settings, pools[settings.backend]);
}

export function poolOf({ backend }: { backend: Backend }): Pool {
  return backend === "mlock" ? pools.mlock : pools.secretmem;
}
