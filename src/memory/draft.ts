import { checkSize } from "../base/arguments";
import { disposed } from "../base/errors";
import type { Heap } from "./heap";
import { OpenSecret, type Placement } from "./secret";
import type { Slot } from "./slot";

/** A secret whose size is not known yet: locked like any other, but not counted until it is finished. */
export class Draft {
  readonly heap: Heap;
  slot: Slot;
  /** What `Heap.admit` returned. Undefined once it is finished or discarded. */
  #admission: number | undefined;

  constructor({ heap, isolated }: Placement, size: number) {
    this.heap = heap;
    // Admitting it as an empty secret locks a page of the reserve first, so that there is a window to fill it through.
    this.#admission = heap.admit(0, 0);
    try {
      this.slot = heap.allocSlot(checkSize(size), isolated);
    } catch (error) {
      heap.cancel(0, 0, this.#admission);
      throw error;
    }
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

  finish(): OpenSecret {
    const { heap, slot } = this;
    if (slot.arena.closed) throw disposed();
    slot.fit();
    heap.admit(slot.size, 0);
    heap.commit(1, slot.size);
    // Ends the admission that the constructor began.
    heap.pending--;
    this.#admission = undefined;
    return OpenSecret.of(heap, slot);
  }

  /** Wipes it, and unlocks what it took, unless it was finished. */
  discard(): void {
    const admission = this.#admission;
    if (admission === undefined) return;
    this.#admission = undefined;
    this.heap.cancel(0, 0, admission, this.slot);
  }
}
