// A heap: arenas, plus policy. It counts secrets, sees that each has a window to be read through,
// and owns the sealing key.

import { disposed, formatBytes, LockbufError, type SystemError } from "../base/errors";
import type { HeapStats } from "../base/types";
import { Arenas } from "./arenas";
import { giveBackIdle, type LockPolicy, lockFailed } from "./budget";
import type { Backend } from "./region";
import { Claims, type Reserve } from "./reserve";
import type { Slot } from "./slot";

const KEY_BYTES = 32;

export interface Settings {
  readonly maxBytes: number;
  readonly goesOnUnlocked: boolean;
  readonly backend: Backend;
}

/** Weak, so that a forgotten heap is collected with its secrets, and the addon then closes its regions. */
const heapsInUse = new Set<WeakRef<Heap>>();

export function heaps(): Heap[] {
  for (const reference of heapsInUse) if (!reference.deref()) heapsInUse.delete(reference);
  return [...heapsInUse].flatMap((reference) => reference.deref() ?? []);
}

export class Heap implements LockPolicy {
  readonly backend: Backend;
  readonly goesOnUnlocked: boolean;
  readonly windows: Reserve;
  readonly claims = new Claims();
  /** Whether it has ever held a secret. */
  used = false;
  collected = 0;
  readonly #maxBytes: number;
  readonly #arenas: Arenas;
  #listing: WeakRef<Heap> | undefined;
  #disposed = false;
  #warned = false;
  #secrets = 0;
  #usedBytes = 0;
  #peakBytes = 0;
  /** Set aside early, since sealing is the way out at the lock limit. It holds a key once `#keyed`. */
  #keySlot: Slot | undefined;
  #keyed = false;

  constructor({ maxBytes, goesOnUnlocked, backend }: Settings, windows: Reserve) {
    this.backend = backend;
    this.goesOnUnlocked = goesOnUnlocked;
    this.windows = windows;
    this.#maxBytes = maxBytes;
    this.#arenas = new Arenas(backend);
  }

  refused(bytes: number, cause: SystemError): void {
    if (!this.goesOnUnlocked) throw lockFailed(bytes, cause);
    if (this.#warned) return;
    this.#warned = true;
    const { message, code } = lockFailed(bytes, cause);
    process.emitWarning(`Secrets are going on unlocked. ${message}`, { type: "LockbufWarning", code });
  }

  #enlist(): void {
    if (this.#disposed) throw disposed("heap");
    this.#listing = new WeakRef(this);
    heapsInUse.add(this.#listing);
  }

  /** A slot that counts as no secret until `count` says so. */
  allocSlot(size: number, isolated: boolean): Slot {
    if (!this.#listing) this.#enlist();
    return this.#arenas.alloc(size, isolated, this);
  }

  resizeSlot(slot: Slot, size: number, growing: boolean): Slot {
    return this.#arenas.resize(slot, size, this, growing);
  }

  /** Checks the budget for a secret of `size` bytes, and reserves its window. `count` or `withdraw` follows. */
  admit(size: number, replacing = 0): void {
    if (!this.#listing) this.#enlist();
    if (this.#usedBytes - replacing + size > this.#maxBytes) throw this.#full(size - replacing);
    this.claims.add(size);
    if (size <= this.windows.reserved) return;
    try {
      this.windows.reserve(size, this);
    } catch (error) {
      this.withdraw(size);
      throw error;
    }
  }

  /** `admit` and `allocSlot` in one: both, or neither. */
  admitSlot(size: number, isolated: boolean): Slot {
    const routine = isolated === false && size <= this.windows.reserved && this.#usedBytes + size <= this.#maxBytes;
    const slot = routine ? this.#arenas.fromCurrent(size) : undefined;
    if (slot === undefined) return this.#admitSlowly(size, isolated);
    this.claims.add(size);
    return slot;
  }

  #admitSlowly(size: number, isolated: boolean): Slot {
    this.admit(size);
    try {
      return this.allocSlot(size, isolated);
    } catch (error) {
      this.withdraw(size);
      throw error;
    }
  }

  #full(more: number): LockbufError {
    const figures = `${formatBytes(this.#usedBytes)} of its maxBytes of ${formatBytes(this.#maxBytes)} is in use`;
    const message = `The heap has no room for ${formatBytes(more)} more: ${figures}. Dispose or seal secrets.`;
    return new LockbufError("HEAP_FULL", message);
  }

  /** Undoes an `admit` whose secret came to nothing, with the locks that it took. */
  withdraw(size: number): void {
    this.claims.remove(size);
    giveBackIdle();
  }

  count(size: number): void {
    this.#secrets++;
    this.#usedBytes += size;
    if (this.#usedBytes > this.#peakBytes) this.#peakBytes = this.#usedBytes;
    if (this.#keySlot === undefined) this.#setKeyAside();
  }

  uncount(size: number): void {
    this.#secrets--;
    this.#usedBytes -= size;
    if (this.claims.remove(size)) this.windows.shrinkReserve();
  }

  #setKeyAside(): void {
    this.used = true;
    // With unlocked pages about, the lock would be refused again for every secret.
    if (this.#warned) return;
    this.#keySlot = this.#arenas.allocIfLockable(KEY_BYTES, false);
  }

  /** Made at the first seal, and the same until the heap is purged. */
  sealingKey(): Slot {
    this.#keySlot ??= this.allocSlot(KEY_BYTES, false);
    if (!this.#keyed) this.#keySlot.randomize();
    this.#keyed = true;
    return this.#keySlot;
  }

  /** Unlocks whatever holds no secret. */
  trim(): void {
    if (this.#secrets === 0 && !this.#keyed) {
      const unused = this.#keySlot;
      this.#keySlot = undefined;
      unused?.free();
    }
    for (const arena of this.#arenas.list) arena.trim();
  }

  stats(): HeapStats {
    const arenas = this.#arenas.list;
    return {
      secrets: this.#secrets,
      usedBytes: this.#usedBytes,
      peakBytes: this.#peakBytes,
      lockedBytes: arenas.reduce((bytes, arena) => bytes + arena.lockedBytes, 0),
      unlockedBytes: arenas.reduce((bytes, arena) => bytes + arena.unlockedBytes, 0),
      collected: this.collected,
    };
  }

  /** Closing the arenas disposes every secret and the key at once, so the heap needs no list of them. */
  purge(): void {
    if (!this.#listing) return;
    heapsInUse.delete(this.#listing);
    this.#listing = undefined;
    this.windows.revoke(this);
    this.#arenas.close();
    this.claims.clear();
    this.#keySlot = undefined;
    this.#keyed = false;
    this.#secrets = 0;
    this.#usedBytes = 0;
    this.windows.trim();
  }

  dispose(): void {
    this.purge();
    this.#disposed = true;
    this.windows.closeIdle();
  }
}
