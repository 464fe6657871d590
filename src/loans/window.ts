// A window: a wasm memory of its own, through which one loan at a time is seen.
//
//   | unused | canary | secret | V8's guard pages
//
// Only its last pages are locked. `grow(0)` detaches every view of a wasm memory, which is what ends a loan.

import { type Backend, openRegion, releasePages } from "../memory/region";
import { CANARY_BYTES } from "../memory/reserve";
import { addon, pageSize, roundUp } from "../native/addon";
import type { RegionHandle } from "../native/calls/regions";
import { WASM_PAGE } from "../native/wasm";

/** Catches accidents, and is no secret: the borrower can read it. Odd, so that zeroing is caught too. */
const CANARY = Uint8Array.from({ length: CANARY_BYTES }, () => (Math.random() * 256) | 1);

/** Revoking takes hundreds of times longer on a memory of more than one wasm page, so those serve large loans only. */
export function isLarge(size: number): boolean {
  return size + CANARY_BYTES > WASM_PAGE;
}

/** The whole pages that a loan takes up. A size of -1 stands for no loan. */
export function bytesFor(size: number): number {
  return size < 0 ? 0 : roundUp(size + CANARY_BYTES, pageSize());
}

export class Window {
  readonly capacity: number;
  readonly large: boolean;
  /** How many of its last bytes are locked. */
  lockedBytes = 0;
  /** Taken from the pool. */
  out = false;
  /** The heap whose secret it shows, until the loan ends or that heap is purged. */
  borrower: object | undefined;
  /** The whole memory, for lockbuf's own use. */
  bytes: Uint8Array;
  /** Where the loan starts. */
  start: number;
  readonly #region: RegionHandle;
  #unlockedBytes = 0;

  constructor(backend: Backend, size: number) {
    const least = roundUp(size + CANARY_BYTES, WASM_PAGE);
    // Doubling keeps a growing secret from needing a new memory at every step.
    this.capacity = Math.max(least, Math.min(2 ** Math.ceil(Math.log2(least)), 2 ** 30 + WASM_PAGE));
    this.large = isLarge(size);
    this.#region = openRegion("window", backend, 0, this.capacity);
    this.bytes = new Uint8Array(this.#region.memory.buffer);
    this.start = this.capacity;
  }

  get id(): number {
    return this.#region.id;
  }

  fits(size: number): boolean {
    return size + CANARY_BYTES <= this.capacity;
  }

  covers(size: number): boolean {
    return size + CANARY_BYTES <= this.lockedBytes;
  }

  /** Throws the addon's error if the system refuses. */
  lockFor(size: number): void {
    const bytes = bytesFor(size);
    if (bytes <= this.lockedBytes) return;
    addon().acquirePages(this.id, this.capacity - bytes, bytes - this.lockedBytes, true);
    this.lockedBytes = bytes;
  }

  /** Makes up what `lockFor` could not lock with unlocked pages, for one loan. */
  goUnlockedFor(size: number): void {
    const bytes = bytesFor(size);
    addon().acquirePages(this.id, this.capacity - bytes, bytes - this.lockedBytes, false);
    this.#unlockedBytes = bytes - this.lockedBytes;
  }

  /** Unlocks all but the last `bytes`. */
  keepLocked(bytes: number): void {
    const inUse = this.lockedBytes + this.#unlockedBytes;
    const keep = Math.min(bytes, this.lockedBytes);
    if (inUse === keep || !releasePages(this.id, this.capacity - inUse, inUse - keep)) return;
    this.lockedBytes = keep;
    this.#unlockedBytes = 0;
  }

  get partlyUnlocked(): boolean {
    return this.#unlockedBytes > 0;
  }

  /** Starts a loan of `size` zeros, and returns the borrower's view. */
  open(size: number, borrower: object): Buffer {
    const { bytes } = this;
    const start = this.capacity - size;
    for (let i = 0; i < CANARY_BYTES; i++) bytes[start - CANARY_BYTES + i] = CANARY[i] as number;
    this.start = start;
    this.borrower = borrower;
    return Buffer.from(this.#region.memory.buffer, start, size);
  }

  get canaryIntact(): boolean {
    const { bytes, start } = this;
    let difference = 0;
    for (let i = 0; i < CANARY_BYTES; i++) difference |= (bytes[start - CANARY_BYTES + i] ?? 0) ^ (CANARY[i] as number);
    return difference === 0;
  }

  /** Empties every view of the loan, and wipes it. */
  revoke(): void {
    const { memory } = this.#region;
    const from =
      this.borrower && this.canaryIntact
        ? this.start - CANARY_BYTES
        : this.capacity - this.lockedBytes - this.#unlockedBytes;
    this.borrower = undefined;
    memory.grow(0);
    this.bytes = new Uint8Array(memory.buffer);
    this.bytes.fill(0, from);
    // The borrower's own work on the bytes has been through the registers too.
    addon().clearRegisters();
  }

  close(): void {
    addon().closeRegion(this.id);
  }
}
