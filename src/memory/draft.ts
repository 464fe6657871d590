import { checkSize } from "../base/arguments";
import { disposed } from "../base/errors";
import type { Heap } from "./heap";
import { type Placement, Secret } from "./secret";
import type { Slot } from "./slot";

/** A secret whose size is not known yet: locked like any other, but not counted until it is finished. */
export class Draft {
  readonly heap: Heap;
  slot: Slot;
  #finished = false;

  constructor({ heap, isolated }: Placement, size: number) {
    this.heap = heap;
    this.slot = heap.allocSlot(checkSize(size), isolated);
  }

  get size(): number {
    return this.slot.size;
  }

  resize(size: number, growing = false): void {
    const old = this.slot;
    this.slot = this.heap.resizeSlot(old, checkSize(size), growing);
    if (this.slot !== old) old.free();
  }

  finish(): Secret {
    if (this.slot.arena.closed) throw disposed();
    this.heap.admit(this.size);
    this.#finished = true;
    return new Secret(this.heap, this.slot);
  }

  /** Wipes it unless it was finished. */
  discard(): void {
    if (!this.#finished) this.slot.free();
    this.#finished = true;
  }
}
