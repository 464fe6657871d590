import { disposed, LockbufError } from "../base/errors";
import type { Heap } from "./heap";
import type { Slot } from "./slot";

/** Where a new secret goes. */
export interface Placement {
  readonly heap: Heap;
  readonly isolated: boolean;
}

function fillOrWithdraw(heap: Heap, slot: Slot, fill: (slot: Slot) => void): void {
  try {
    fill(slot);
  } catch (error) {
    slot.free();
    heap.withdraw(slot.size);
    throw error;
  }
}

/**
 * The state of one secret, and who may do what with it now: many readers, or one writer.
 *
 * `create` and `dispose` are the fast path. V8 inlines it only while it is short, so rare cases have
 * functions of their own; and it is measurably quicker with `private` than with `#`, and with `===` than with
 * tests for truth.
 */
export class Secret {
  frozen = false;
  private held: Slot | undefined;
  /** The number of loans that read, or -1 during one that writes. */
  private loans = 0;
  private forgotten = false;

  /** `slot` has been admitted to `heap`. */
  constructor(
    readonly heap: Heap,
    slot: Slot,
  ) {
    this.held = slot;
    heap.count(slot.size);
  }

  /** Zeros, or what `fill` writes. If anything throws, the heap is as it was. */
  static create({ heap, isolated }: Placement, size: number, fill?: (slot: Slot) => void): Secret {
    const slot = heap.admitSlot(size, isolated);
    if (fill !== undefined) fillOrWithdraw(heap, slot, fill);
    return new Secret(heap, slot);
  }

  /** Undefined once disposed or purged. */
  get slot(): Slot | undefined {
    const slot = this.held;
    return slot === undefined || slot.arena.closed ? undefined : slot;
  }

  get locked(): boolean {
    const { slot } = this;
    return slot?.arena.isLocked(slot.offset) === true && slot.size <= this.heap.windows.reserved;
  }

  live(): Slot {
    const { slot } = this;
    if (!slot) throw disposed();
    return slot;
  }

  /** Where secrets that derive from this one go, unless the caller says otherwise. */
  get placement(): Placement {
    return { heap: this.heap, isolated: this.live().isolated };
  }

  readable(): Slot {
    const slot = this.live();
    if (this.loans < 0) throw new LockbufError("BUSY", "The secret is on a writable loan. End that loan first.");
    return slot;
  }

  writable(): Slot {
    const slot = this.live();
    if (this.frozen) throw new LockbufError("FROZEN", "The secret is frozen. Change a clone of it instead.");
    if (this.loans !== 0)
      throw new LockbufError("BUSY", "The secret cannot change while on loan. End its loans first.");
    return slot;
  }

  /** Returns the size of the loan. `endLoan` must follow. */
  startLoan(writes: boolean): number {
    const { size } = writes ? this.writable() : this.readable();
    this.loans += writes ? -1 : 1;
    return size;
  }

  endLoan(): void {
    this.loans -= Math.sign(this.loans);
    if (this.forgotten) this.collect();
  }

  resize(size: number, growing: boolean): Slot {
    const { heap } = this;
    const old = this.writable();
    const before = old.size;
    heap.admit(size, before);
    let slot: Slot;
    try {
      slot = heap.resizeSlot(old, size, growing);
    } catch (error) {
      heap.withdraw(size);
      throw error;
    }
    this.held = slot;
    heap.uncount(before);
    heap.count(size);
    if (slot !== old) old.free();
    return slot;
  }

  dispose(): void {
    const { slot } = this;
    this.held = undefined;
    if (slot === undefined) return;
    this.heap.uncount(slot.size);
    slot.free();
  }

  /** Its SecureBuffer has been collected. A loan that still waits for a window gets its bytes first. */
  collect(): void {
    this.forgotten = true;
    if (this.loans !== 0 || !this.slot) return;
    this.heap.collected++;
    try {
      this.dispose();
    } catch (error) {
      // There is no caller to throw to, and the secret is wiped by now.
      process.emitWarning(error as Error);
    }
  }
}
