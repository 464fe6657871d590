// What a heap knows of loans: that each of its secrets needs a window to be read through.

import type { LockPolicy } from "./budget";

export const CANARY_BYTES = 8;
/** The smallest page there is. */
const PAGE = 4096;
/** A loan up to this size takes one page of a window, on every platform. */
export const ONE_PAGE_LOAN = PAGE - CANARY_BYTES;

/** The sizes of a heap's secrets, as far as the reserve depends on them. */
export class Claims {
  #all = 0;
  /** How many secrets need each number of pages above one. */
  readonly #large = new Map<number, number>();

  add(size: number): void {
    this.#all++;
    if (size > ONE_PAGE_LOAN) this.#change(size, 1);
  }

  /** True if the reserve may now be larger than it has to be. */
  remove(size: number): boolean {
    this.#all--;
    return size > ONE_PAGE_LOAN && this.#change(size, -1) === 0;
  }

  #change(size: number, by: number): number {
    const pages = Math.ceil((size + CANARY_BYTES) / PAGE);
    const count = (this.#large.get(pages) ?? 0) + by;
    if (count > 0) this.#large.set(pages, count);
    else this.#large.delete(pages);
    return count;
  }

  /** A size that needs the same window as the largest secret, or -1 if there is no secret. */
  get largest(): number {
    let pages = 1;
    for (const key of this.#large.keys()) pages = Math.max(pages, key);
    return this.#all > 0 ? pages * PAGE - CANARY_BYTES : -1;
  }

  clear(): void {
    this.#all = 0;
    this.#large.clear();
  }
}

/** The windows of a heap's thread and back end. */
export interface Reserve {
  /** The largest secret that the reserve is locked for, or less than 0. */
  readonly reserved: number;
  reserve(size: number, policy: LockPolicy): void;
  shrinkReserve(): void;
  revoke(borrower: object): void;
  trim(): void;
  closeIdle(): void;
}
