// A heap: arenas, plus policy. It counts secrets, makes sure that each can be lent and sealed, and purges them.

import { disposed, formatBytes, LockbufError, type SystemError } from "../base/errors";
import type { HeapStats } from "../base/types";
import { addon, loadedAddon } from "../native/addon";
import { Arenas } from "./arenas";
import { freeIdle, type LockPolicy, limitIsTight, lockFailed, registerIdleCache } from "./budget";
import { Collector } from "./collector";
import { type PurgedTask, Purger } from "./purge";
import type { Backend } from "./region";
import { ONE_PAGE_LOAN, Reservations, type Reserve, reservationOf } from "./reserve";
import type { Slot } from "./slot";

const KEY_BYTES = 32;

export interface Settings {
  readonly maxBytes: number;
  readonly goesOnUnlocked: boolean;
  readonly backend: Backend;
  readonly onStringify?: "warn" | "throw" | "ignore";
}

/** What is still locked for a heap that has been collected. None of it refers to the heap. */
interface Remains {
  readonly arenas: Arenas;
  readonly reservations: Reservations;
  readonly reserve: Reserve;
}

/** Weak, so that a forgotten heap is collected with its secrets. */
const heapsInUse = new Map<WeakRef<Heap>, Remains>();
/** The heaps that have freed a slot since their last trim. A refused lock visits only these. */
const untrimmed = new Set<WeakRef<Heap>>();
const forgottenHeaps = new FinalizationRegistry(closeCollected);

function closeCollected(reference: WeakRef<Heap>): void {
  const remains = heapsInUse.get(reference);
  heapsInUse.delete(reference);
  untrimmed.delete(reference);
  if (!remains) return;
  remains.arenas.close();
  remains.reservations.clear();
  remains.reserve.scrub();
  remains.reserve.shrink();
  loadedAddon()?.wipeDeadStack();
}

/** A purge cannot wait for the finalizers, which run some turns of the event loop after a collection. */
export function closeCollectedHeaps(): void {
  for (const reference of heapsInUse.keys()) if (!reference.deref()) closeCollected(reference);
}

export function heaps(): Heap[] {
  return [...heapsInUse.keys()].flatMap((reference) => reference.deref() ?? []);
}

/** Not made in the heap's constructor, where the function would keep the heap alive. */
function trimmerOf(reference: WeakRef<Heap>): () => void {
  return () => reference.deref()?.trimLater();
}

registerIdleCache(() => {
  for (const reference of [...untrimmed]) reference.deref()?.trim();
});

let lastId = 0;

export class Heap implements LockPolicy {
  readonly id = ++lastId;
  readonly backend: Backend;
  readonly goesOnUnlocked: boolean;
  readonly maxBytes: number;
  readonly arenas: Arenas;
  /** "warn" becomes "ignore" once it has warned. */
  onStringify: Settings["onStringify"];
  readonly tasks = new Set<PurgedTask>();
  readonly purger = new Purger(() => this.#close());
  collector = new Collector();
  /** The counts change after all that can fail, and with no call between them that could overflow the stack. */
  secrets = 0;
  usedBytes = 0;
  peakBytes = 0;
  collected = 0;
  /** Whether it has ever held an open secret, or been purged while `used`. */
  private wasUsed = false;
  /** Whether it has what any secret needs: a slot for the sealing key, and a reservation of one page of the reserve. */
  private ready = false;
  /** Admissions that are neither committed nor cancelled. While there is one, the heap stays ready. */
  pending = 0;
  readonly #reservations: Reservations;
  readonly #remains: Remains;
  readonly #weakRef = new WeakRef(this);
  #disposed = false;
  #warned = false;
  /** Allocated early, because sealing must work at the lock limit. It holds a key while `#sealings` is above 0. */
  #keySlot: Slot | undefined;
  /** The secrets that have been sealed under that key, or are being sealed. */
  #sealings = 0;

  constructor(
    { maxBytes, goesOnUnlocked, backend, onStringify = "warn" }: Settings,
    readonly reserve: Reserve,
  ) {
    this.backend = backend;
    this.goesOnUnlocked = goesOnUnlocked;
    this.maxBytes = maxBytes;
    this.onStringify = onStringify;
    this.arenas = new Arenas(backend, trimmerOf(this.#weakRef));
    this.#reservations = new Reservations(reserve.reservations);
    this.#remains = { arenas: this.arenas, reservations: this.#reservations, reserve };
    forgottenHeaps.register(this, this.#weakRef);
  }

  /** Whether it has ever held a secret, or is making one. */
  get used(): boolean {
    return this.wasUsed || this.pending + this.#sealings > 0;
  }

  /** No larger open secret can be made now. Work that learns its result's size as it goes stops there. */
  get largestOpen(): number {
    return Math.min(this.maxBytes - this.usedBytes, this.goesOnUnlocked ? Infinity : addon().budget().lockLimit);
  }

  /** For work that will put a secret here, and has nothing here yet. */
  expectSecret(): void {
    this.#register();
    this.wasUsed = true;
  }

  refused(bytes: number, cause: SystemError, forSecret = true): void {
    if (!this.goesOnUnlocked) throw lockFailed(bytes, cause, forSecret);
    if (this.#warned) return;
    this.#warned = true;
    const { message, code } = lockFailed(bytes, cause);
    process.emitWarning(`Secrets are going on unlocked. ${message}`, { type: "LockbufWarning", code });
  }

  #register(): void {
    if (this.#disposed) throw disposed("heap");
    heapsInUse.set(this.#weakRef, this.#remains);
  }

  /** A purge of the whole thread must find the task, even if the heap has no secret. */
  addTask(task: PurgedTask): void {
    heapsInUse.set(this.#weakRef, this.#remains);
    this.tasks.add(task);
  }

  /** Allocates a slot without counting it as a secret. */
  allocSlot(size: number, isolated: boolean): Slot {
    this.#register();
    return this.arenas.alloc(size, isolated, this);
  }

  /**
   * Every new or resized secret starts here, as it goes from `before` bytes to `size`. This checks maxBytes, allocates
   * the sealing key's slot, and locks enough of the reserve. The caller then allocates, and calls `commit` or `cancel`.
   * Returns the bytes that were locked beforehand, from which `cancel` tells whether there is anything to unlock.
   */
  admit(size: number, before: number): number {
    const { reserve } = this;
    const lockedBefore = this.arenas.lockedBytes + reserve.reserved + reserve.idleBytes;
    const covered = this.ready === true && size <= ONE_PAGE_LOAN && reserve.reserved > 0;
    if (covered && this.usedBytes + size <= this.maxBytes) this.pending++;
    else this.prepare(size, before, lockedBefore);
    return lockedBefore;
  }

  private prepare(size: number, before: number, lockedBefore: number): void {
    if (!this.ready) this.#register();
    if (this.usedBytes + size - before > this.maxBytes) throw this.#full(size - before);
    if (reservationOf(size) !== reservationOf(before)) this.changeReservation(size, 1);
    this.pending++;
    try {
      if (!this.ready) this.#getReady();
      if (size > this.reserve.reserved) this.reserve.lockFor(size, this);
    } catch (error) {
      this.cancel(size, before, lockedBefore);
      throw error;
    }
  }

  commit(secrets: number, bytes: number): void {
    this.pending--;
    this.wasUsed = true;
    this.secrets += secrets;
    this.usedBytes += bytes;
    if (this.usedBytes > this.peakBytes) this.peakBytes = this.usedBytes;
  }

  /** Undoes `admit`. Frees `slot` if the caller has allocated one, and unlocks the pages that this leaves idle. */
  cancel(size: number, before: number, lockedBefore: number, slot?: Slot): void {
    this.pending--;
    if (reservationOf(size) !== reservationOf(before)) this.changeReservation(size, -1);
    slot?.free();
    const { arenas, reserve } = this;
    if (arenas.lockedBytes + reserve.reserved + reserve.idleBytes <= lockedBefore && this.secrets > 0) return;
    this.trim();
    reserve.trim();
  }

  changeReservation(size: number, by: 1 | -1): void {
    if (size <= ONE_PAGE_LOAN) return;
    this.#reservations.change(size, by);
    if (by < 0) this.reserve.shrink();
  }

  #getReady(): void {
    this.#keySlot ??= this.goesOnUnlocked
      ? this.arenas.allocIfLockable(KEY_BYTES, false, this)
      : this.arenas.alloc(KEY_BYTES, false, this);
    this.#reservations.change(0, 1);
    this.ready = true;
  }

  #full(more: number): LockbufError {
    const figures = `${formatBytes(this.usedBytes)} of its maxBytes of ${formatBytes(this.maxBytes)} is in use`;
    const message = `The heap has no room for ${formatBytes(more)} more: ${figures}. Dispose or seal secrets.`;
    return new LockbufError("HEAP_FULL", message);
  }

  /** Returns the sealing key. That is made for the first sealed secret, and stays until the heap is purged. */
  beginSealing(): Slot {
    this.#keySlot ??= this.allocSlot(KEY_BYTES, false);
    if (this.#sealings === 0) this.#keySlot.randomize();
    this.#sealings++;
    return this.#keySlot;
  }

  /** Undoes `beginSealing` after a failure. */
  cancelSealing(): void {
    if (--this.#sealings === 0) this.trim();
  }

  /** Unlocks whatever holds no secret. */
  trim(): void {
    if (this.secrets + this.pending + this.#sealings === 0) {
      const unused = this.#keySlot;
      this.#unready();
      unused?.free();
    }
    for (const arena of this.arenas.list) arena.trim();
    untrimmed.delete(this.#weakRef);
  }

  /** Under a tight limit, other threads need the empty pages. Trimming in a microtask lets a loop reuse them first. */
  trimLater(): void {
    if (untrimmed.has(this.#weakRef)) return;
    untrimmed.add(this.#weakRef);
    if (!limitIsTight()) return;
    void Promise.resolve().then(() => {
      this.trim();
      this.reserve.shrink();
    });
  }

  #unready(): void {
    this.ready = false;
    this.#keySlot = undefined;
    this.#sealings = 0;
    this.#reservations.clear();
  }

  stats(): HeapStats {
    const { secrets, usedBytes, peakBytes, collected, arenas } = this;
    const unlockedBytes = arenas.unlockedBytes + this.reserve.unlockedBytes(this);
    return { secrets, usedBytes, peakBytes, lockedBytes: arenas.lockedBytes, unlockedBytes, collected };
  }

  /** Closing the arenas disposes every secret and the key at once, so the heap needs no list of them. */
  #close(): PurgedTask[] {
    const tasks = [...this.tasks];
    this.wasUsed = this.used;
    for (const task of tasks) task.purged = true;
    if (tasks.length === 0) heapsInUse.delete(this.#weakRef);
    untrimmed.delete(this.#weakRef);
    this.arenas.close();
    this.collector.close();
    this.collector = new Collector();
    this.#unready();
    this.secrets = 0;
    this.usedBytes = 0;
    this.reserve.revoke(this);
    freeIdle();
    if (this.used) addon().wipeDeadStack();
    return tasks;
  }

  dispose(): void {
    this.#disposed = true;
    this.purger.purge();
  }
}
