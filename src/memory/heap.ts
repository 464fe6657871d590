// A heap: arenas, plus policy. It counts secrets, sees that each can be lent and sealed, and purges them.

import { disposed, formatBytes, LockbufError, type SystemError } from "../base/errors";
import { clearTimeout, setTimeout } from "../base/host";
import type { HeapStats } from "../base/types";
import { Arenas } from "./arenas";
import { giveBackIdle, type LockPolicy, lockFailed, onPressure } from "./budget";
import type { Backend } from "./region";
import { Claims, ONE_PAGE_LOAN, type Reserve } from "./reserve";
import type { Slot } from "./slot";

const KEY_BYTES = 32;

export interface Settings {
  readonly maxBytes: number;
  readonly goesOnUnlocked: boolean;
  readonly backend: Backend;
}

/** What a purge needs of a Task. */
export interface Work {
  purged: boolean;
  cut(): void;
  ended(): Promise<void>;
}

/** Weak, so that a forgotten heap is collected with its secrets, and the addon then closes its regions. */
const heapsInUse = new Set<WeakRef<Heap>>();
const forgottenHeaps = new FinalizationRegistry<Claims>((claims) => claims.clear());

export function heaps(): Heap[] {
  for (const reference of heapsInUse) if (!reference.deref()) heapsInUse.delete(reference);
  return [...heapsInUse].flatMap((reference) => reference.deref() ?? []);
}

onPressure((refused) => {
  if (refused) for (const heap of heaps()) heap.trim();
});

let lastId = 0;

export class Heap implements LockPolicy {
  readonly id = ++lastId;
  readonly backend: Backend;
  readonly goesOnUnlocked: boolean;
  readonly maxBytes: number;
  readonly arenas: Arenas;
  readonly tasks = new Set<Work>();
  /** The counts change only once nothing can fail any more, and with no call between them. */
  secrets = 0;
  usedBytes = 0;
  peakBytes = 0;
  collected = 0;
  /** Whether it has ever held a secret. */
  used = false;
  /** Whether it has what any secret needs: a slot for the sealing key, and a claim on one page of the reserve. */
  ready = false;
  /** Secrets in the making: drafts, and calls of `admit`. */
  pending = 0;
  readonly #claims: Claims;
  readonly #listing = new WeakRef(this);
  #disposed = false;
  #warned = false;
  /** Set aside early, since sealing is the way out at the lock limit. It holds a key once `#keyed`. */
  #keySlot: Slot | undefined;
  #keyed = false;

  constructor(
    { maxBytes, goesOnUnlocked, backend }: Settings,
    readonly reserve: Reserve,
  ) {
    this.backend = backend;
    this.goesOnUnlocked = goesOnUnlocked;
    this.maxBytes = maxBytes;
    this.arenas = new Arenas(backend);
    this.#claims = new Claims(reserve.claims);
    forgottenHeaps.register(this, this.#claims);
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
    heapsInUse.add(this.#listing);
  }

  /** A slot that counts as no secret. */
  allocSlot(size: number, isolated: boolean): Slot {
    this.#enlist();
    return this.arenas.alloc(size, isolated, this);
  }

  /**
   * The one reservation: room under maxBytes, a window and a key for a secret of `size` bytes, in place of one
   * of `replaced` bytes if that is given. It commits if `obtain` returns, and is cancelled if anything throws.
   */
  admit<T>(size: number, replaced: number | undefined, obtain: () => T): T {
    this.#enlist();
    const more = size - (replaced ?? 0);
    if (this.usedBytes + more > this.maxBytes) throw this.#full(more);
    const restore = this.checkpoint();
    let result: T;
    this.claim(size, 1);
    this.pending++;
    try {
      this.prepare(size);
      result = obtain();
    } catch (error) {
      this.pending--;
      this.claim(size, -1);
      restore();
      throw error;
    }
    this.pending--;
    this.used = true;
    if (replaced === undefined) this.secrets++;
    this.usedBytes += more;
    if (this.usedBytes > this.peakBytes) this.peakBytes = this.usedBytes;
    return result;
  }

  /** Secrets of one page share the claim of a heap that is ready. */
  claim(size: number, by: 1 | -1): void {
    if (size <= ONE_PAGE_LOAN) return;
    this.#claims.change(size, by);
    if (by < 0) this.reserve.shrink();
  }

  /** Returns a function for work that comes to nothing. It unlocks what that work has left idle. */
  checkpoint(): () => void {
    const [own, windows, wasReady] = [this.arenas.lockedBytes, this.reserve.lockedBytes, this.ready];
    return () => {
      if (this.arenas.lockedBytes > own || !wasReady) this.trim();
      this.reserve.trim(windows);
    };
  }

  /** Sees to a key and to a window for `size` bytes. They stay for as long as anything is `pending`. */
  prepare(size: number): void {
    this.#enlist();
    if (!this.ready) this.#getReady();
    if (size > this.reserve.reserved) this.reserve.lockFor(size, this);
  }

  #getReady(): void {
    this.#keySlot ??= this.goesOnUnlocked
      ? this.arenas.allocIfLockable(KEY_BYTES, false)
      : this.arenas.alloc(KEY_BYTES, false, this);
    this.#claims.change(0, 1);
    this.ready = true;
  }

  #full(more: number): LockbufError {
    const figures = `${formatBytes(this.usedBytes)} of its maxBytes of ${formatBytes(this.maxBytes)} is in use`;
    const message = `The heap has no room for ${formatBytes(more)} more: ${figures}. Dispose or seal secrets.`;
    return new LockbufError("HEAP_FULL", message);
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
    if (this.secrets + this.pending === 0 && !this.#keyed) {
      const unused = this.#keySlot;
      this.#unready();
      unused?.free();
    }
    for (const arena of this.arenas.list) arena.trim();
  }

  #unready(): void {
    this.ready = false;
    this.#keySlot = undefined;
    this.#keyed = false;
    this.#claims.clear();
  }

  stats(): HeapStats {
    const { secrets, usedBytes, peakBytes, collected, arenas } = this;
    const unlockedBytes = arenas.unlockedBytes + this.reserve.unlockedBytes(this);
    return { secrets, usedBytes, peakBytes, lockedBytes: arenas.lockedBytes, unlockedBytes, collected };
  }

  /** Closing the arenas disposes every secret and the key at once, so the heap needs no list of them. */
  #close(): Work[] {
    const tasks = [...this.tasks];
    for (const task of tasks) task.purged = true;
    if (tasks.length === 0) heapsInUse.delete(this.#listing);
    this.arenas.close();
    this.#unready();
    this.secrets = 0;
    this.usedBytes = 0;
    this.reserve.revoke(this);
    giveBackIdle(false);
    return tasks;
  }

  purge(): void {
    for (const task of this.#close()) task.cut();
  }

  async purgeAsync(timeout: number): Promise<void> {
    const tasks = this.#close();
    if (tasks.length === 0) return;
    const timer = setTimeout(() => {
      for (const task of tasks) task.cut();
    }, timeout);
    await Promise.all(tasks.map((task) => task.ended()));
    clearTimeout(timer);
  }

  dispose(): void {
    this.#disposed = true;
    this.purge();
  }
}
