import { disposed, LockbufError } from "../base/errors";
import { needStack } from "../base/stack";
import { NO_ROOM } from "../native/wasm";
import type { Arena } from "./arena";
import { freedSlotWritten } from "./arena";
import type { Heap } from "./heap";
import { bytesFor, ONE_PAGE_LOAN } from "./reserve";
import { type Run, Slot, warnIfThrown } from "./slot";

/** Where a new secret goes. */
export interface Placement {
  readonly heap: Heap;
  readonly isolated: boolean;
}

type Fill = (slot: Slot) => void;

function fillOrFree(slot: Slot, fill: Fill): void {
  try {
    fill(slot);
  } catch (error) {
    slot.free();
    throw error;
  }
}

/**
 * A slot that its heap counts, and who may do what with it now: many readers, or one writer.
 *
 * `create` and `dispose` are the fast path. V8 inlines it only while it is short, so rare cases have
 * functions of their own; and it is measurably quicker with `private` than with `#`, and with `===` than with
 * tests for truth.
 */
export class Secret extends Slot {
  frozen = false;
  /** The number of loans that read, or -1 during one that writes. */
  loans = 0;
  private alive = true;

  private constructor(
    readonly heap: Heap,
    arena: Arena,
    offset: number,
    stamp: number,
    size: number,
    run: Run | undefined,
  ) {
    super(arena, offset, stamp, size, run);
  }

  /** Zeros, or what `fill` writes. If anything throws, the heap is as it was. */
  static create({ heap, isolated }: Placement, size: number, fill?: Fill): Secret {
    // A small secret in a heap that is ready needs nothing but a slot.
    const arena = heap.arenas.current;
    const routine = isolated === false && heap.ready === true && size <= ONE_PAGE_LOAN && heap.reserve.reserved > 0;
    if (!routine || arena === undefined || heap.usedBytes + size > heap.maxBytes) {
      return Secret.createSlowly(heap, isolated, size, fill, NO_ROOM);
    }
    const stamp = arena.newStamp();
    const offset = arena.code.alloc(size, stamp);
    if (offset <= 0) return Secret.createSlowly(heap, isolated, size, fill, offset);
    const secret = new Secret(heap, arena, offset, stamp, size, undefined);
    if (fill !== undefined) fillOrFree(secret, fill);
    heap.secrets++;
    heap.usedBytes += size;
    if (heap.usedBytes > heap.peakBytes) heap.peakBytes = heap.usedBytes;
    return secret;
  }

  private static createSlowly(heap: Heap, isolated: boolean, size: number, fill: Fill | undefined, fault: number) {
    if (fault < 0) throw freedSlotWritten();
    return Secret.adopt(heap, size, () => {
      const slot = heap.allocSlot(size, isolated);
      if (fill !== undefined) fillOrFree(slot, fill);
      return slot;
    });
  }

  /** Makes a secret of the slot that `obtain` gives, once the heap has room for one of `size` bytes. */
  static adopt(heap: Heap, size: number, obtain: () => Slot): Secret {
    return heap.admit(size, undefined, () => {
      const { arena, offset, stamp, run } = obtain();
      return new Secret(heap, arena, offset, stamp, size, run);
    });
  }

  /** Undefined once disposed or purged. */
  get slot(): Slot | undefined {
    return this.alive === true && this.arena.closed === false ? this : undefined;
  }

  get lockedAtRest(): boolean {
    return this.arena.isLocked(this.offset) && this.size <= this.heap.reserve.reserved;
  }

  get locked(): boolean {
    return this.slot !== undefined && this.lockedAtRest && this.heap.reserve.unlockedBytes(this) === 0;
  }

  live(): Slot {
    if (this.slot === undefined) throw disposed();
    return this;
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
    if (this.loans !== 0 || this.held) {
      throw new LockbufError("BUSY", "The secret cannot change while on loan or being written. Await that first.");
    }
    return slot;
  }

  /** `fill` writes what is added. If anything throws, the secret is as it was. */
  resize(size: number, growing: boolean, fill?: Fill): void {
    const { heap } = this;
    const before = this.writable().size;
    const routine = size >= before && bytesFor(size) === bytesFor(before) && size <= heap.reserve.reserved;
    const sameClaim = size <= ONE_PAGE_LOAN === before <= ONE_PAGE_LOAN;
    if (!routine || !sameClaim || heap.usedBytes + size - before > heap.maxBytes || !this.growInPlace(size, fill)) {
      this.move(size, growing, fill);
      return;
    }
    heap.usedBytes += size - before;
    if (heap.usedBytes > heap.peakBytes) heap.peakBytes = heap.usedBytes;
  }

  private growInPlace(size: number, fill: Fill | undefined): boolean {
    const before = this.size;
    if (!this.resizeInPlace(size)) return false;
    try {
      fill?.(this);
    } catch (error) {
      this.resizeInPlace(before);
      throw error;
    }
    return true;
  }

  private move(size: number, growing: boolean, fill: Fill | undefined): void {
    needStack();
    const { heap } = this;
    const old = new Slot(this.arena, this.offset, this.stamp, this.size, this.run);
    const slot = heap.admit(size, old.size, () => heap.arenas.resize(this, size, heap, growing));
    const { arena, offset, stamp, run } = slot;
    Object.assign(this, { arena, offset, stamp, size, run });
    heap.claim(old.size, -1);
    fill?.(this);
    if (slot !== this) old.free();
  }

  /** A task that holds it keeps its bytes until it is done. */
  dispose(): void {
    if (this.slot === undefined) return;
    const result = this.wipeAndFree();
    const { heap, size } = this;
    this.alive = false;
    heap.secrets--;
    heap.usedBytes -= size;
    if (size > ONE_PAGE_LOAN) heap.claim(size, -1);
    this.afterWipe(result);
  }

  /** Its SecureBuffer has been collected. */
  collect(): void {
    if (this.slot === undefined) return;
    this.heap.collected++;
    warnIfThrown(() => this.dispose());
  }
}
