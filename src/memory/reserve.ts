// The reserve is a window that stays locked for the largest secret, so that every secret can be lent at a full limit.
// Each secret records the size that it needs as a reservation. src/loans/pool.ts implements the reserve.

import { pageSize, roundUp } from "../native/addon";
import type { LockPolicy } from "./budget";

/** What a window needs besides the secret: its canaries, its alignment, and a gap for lockbuf's own I/O. */
export const LOAN_OVERHEAD = 64;
/** A loan up to this size takes one page, on every platform. */
export const ONE_PAGE_LOAN = 4096 - LOAN_OVERHEAD;

/** The whole pages that a loan takes up. */
export function bytesFor(size: number): number {
  return roundUp(size + LOAN_OVERHEAD, pageSize());
}

/** The size of a secret's own reservation. It is 0 if the loan fits one page, because the heap has one for those. */
export function reservationOf(size: number): number {
  return size <= ONE_PAGE_LOAN ? 0 : bytesFor(size);
}

/** The sizes that the reserve has to be ready for. A heap's reservations count in the reserve's own as well. */
export class Reservations {
  readonly #counts = new Map<number, number>();

  constructor(private readonly all?: Reservations) {}

  change(size: number, by: number): void {
    this.#change(bytesFor(size), by);
  }

  #change(bytes: number, by: number): void {
    if (this.all) this.all.#change(bytes, by);
    const count = (this.#counts.get(bytes) ?? 0) + by;
    if (count > 0) this.#counts.set(bytes, count);
    else this.#counts.delete(bytes);
  }

  /** The largest reservation, in bytes. */
  get largest(): number {
    return Math.max(0, ...this.#counts.keys());
  }

  clear(): void {
    for (const [bytes, count] of this.#counts) this.#change(bytes, -count);
  }
}

/** The windows of a heap's thread and back end. One of them is always locked for the largest reservation. */
export interface Reserve {
  readonly reservations: Reservations;
  /** The size of the largest secret that the reserve can lend now. Negative if none of it is locked. */
  readonly reserved: number;
  /** What is locked in the other windows that show no loan. */
  readonly idleBytes: number;
  lockFor(size: number, policy: LockPolicy): void;
  /** Called after a reservation is dropped, to unlock the excess beyond what may stay idle. */
  shrink(): void;
  /** Unlocks what no reservation and no loan needs. */
  trim(): void;
  /** The bytes of unlocked windows that are lending `of`, which is a secret or a heap. */
  unlockedBytes(of: object): number;
  /** Ends a heap's loans, other than those that are tasks, and wipes whatever borrowers have left in any window. */
  revoke(heap: object): void;
  /** Wipes what a loan that outlasted its purge may have left in the reserve. */
  scrub(): void;
}
