import { checkSize } from "../base/arguments";
import { disposed } from "../base/errors";
import type { Heap } from "./heap";
import { type Placement, Secret } from "./secret";
import type { Slot } from "./slot";

/** A secret whose size is not known yet: locked like any other, but not counted until it is finished. */
export class Draft {
  readonly heap: Heap;
  slot: Slot;
  /** Undefined once it is finished or discarded. */
  #restore: (() => void) | undefined;

  constructor({ heap, isolated }: Placement, size: number) {
    this.heap = heap;
    const restore = heap.checkpoint();
    heap.pending++;
    try {
      // First, so that drafts cannot take the page of the window that they are read through.
      heap.prepare(0);
      this.slot = heap.allocSlot(checkSize(size), isolated);
    } catch (error) {
      heap.pending--;
      restore();
      throw error;
    }
    this.#restore = restore;
  }

  get size(): number {
    return this.slot.size;
  }

  resize(size: number, growing = false): void {
    const old = this.slot;
    if (old.arena.closed) throw disposed();
    this.slot = this.heap.arenas.resize(old, checkSize(size), this.heap, growing);
    if (this.slot !== old) old.free();
  }

  finish(): Secret {
    const { slot } = this;
    if (slot.arena.closed) throw disposed();
    slot.fit();
    const secret = Secret.adopt(this.heap, slot.size, () => slot);
    this.heap.pending--;
    this.#restore = undefined;
    return secret;
  }

  /** Wipes it, and unlocks what it took, unless it was finished. */
  discard(): void {
    const restore = this.#restore;
    this.#restore = undefined;
    if (!restore) return;
    this.heap.pending--;
    this.slot.free();
    restore();
  }
}
