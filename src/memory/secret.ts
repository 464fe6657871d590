import { checkSize } from "../base/arguments";
import { disposed, LockbufError } from "../base/errors";
import { needStack } from "../base/stack";
import { NO_ROOM } from "../native/wasm";
import { type Arena, freedSlotWritten } from "./arena";
import type { Heap } from "./heap";
import { ONE_PAGE_LOAN, reservationOf } from "./reserve";
import { type Run, Slot, warnIfThrown } from "./slot";

/** Where a new secret goes. */
export interface Placement {
  readonly heap: Heap;
  readonly isolated: boolean;
}

type Fill = (slot: Slot) => void;

/** Used when the current arena has no slot. `result` is from its `alloc`, and `lockedBefore` is from `Heap.admit`. */
function allocSlowly(heap: Heap, size: number, isolated: boolean, lockedBefore: number, result: number): OpenSecret {
  try {
    if (result < 0) throw freedSlotWritten();
    return OpenSecret.of(heap, heap.allocSlot(size, isolated));
  } catch (error) {
    heap.cancel(size, 0, lockedBefore);
    throw error;
  }
}

function fillOrCancel(secret: OpenSecret, fill: (secret: OpenSecret) => void, lockedBefore: number): void {
  try {
    fill(secret);
  } catch (error) {
    secret.heap.cancel(secret.size, 0, lockedBefore, secret);
    throw error;
  }
}

/**
 * A slot that its heap counts, and who may do what with it now: many readers, or one writer.
 *
 * `create` and `dispose` are the fast path. V8 inlines it only while it is short and outside any try block, so rare
 * cases have functions of their own. It is measurably quicker with `private` than with `#`, and with `===` than with
 * tests for truth.
 */
export class OpenSecret extends Slot {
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

  /**
   * The new secret holds zeros, or what `fill` writes. That may shorten it in place, if `size` is at most
   * ONE_PAGE_LOAN. If anything throws, the heap is as it was.
   */
  static create({ heap, isolated }: Placement, size: number, fill?: (secret: OpenSecret) => void): OpenSecret {
    const lockedBefore = heap.admit(size, 0);
    // The arena that had the last small slot most likely has the next.
    const arena = heap.arenas.current;
    let stamp = 0;
    let offset = NO_ROOM;
    if (arena !== undefined && isolated === false) {
      stamp = arena.newStamp();
      offset = arena.code.alloc(size, stamp);
    }
    const secret =
      offset > 0
        ? new OpenSecret(heap, arena as Arena, offset, stamp, size, undefined)
        : allocSlowly(heap, size, isolated, lockedBefore, offset);
    if (fill !== undefined) fillOrCancel(secret, fill, lockedBefore);
    heap.commit(1, secret.size);
    return secret;
  }

  /** For a slot that the heap has admitted. */
  static of(heap: Heap, { arena, offset, stamp, size, run }: Slot): OpenSecret {
    return new OpenSecret(heap, arena, offset, stamp, size, run);
  }

  /** Undefined once disposed or purged. */
  get slot(): Slot | undefined {
    return this.alive === true && this.arena.closed === false ? this : undefined;
  }

  /** Whether its slot is locked, and the reserve is large enough to lend it. */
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
    if (this.alive === true && this.arena.closed === false && this.loans >= 0) return this;
    this.live();
    throw new LockbufError("BUSY", "The secret is on a writable loan. End that loan first.");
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
    const newReservation = reservationOf(size) !== reservationOf(before);
    if (newReservation || size < before || size > this.capacity) needStack();
    const lockedBefore = heap.admit(size, before);
    let slot: Slot | undefined;
    try {
      slot = heap.arenas.resize(this, size, heap, growing);
      fill?.(slot);
    } catch (error) {
      if (slot === this) this.resizeInPlace(before);
      heap.cancel(size, before, lockedBefore, slot === this ? undefined : slot);
      throw error;
    }
    heap.commit(0, size - before);
    if (newReservation) heap.changeReservation(before, -1);
    if (slot !== this) this.moveTo(slot);
  }

  private moveTo({ arena, offset, stamp, size, run }: Slot): void {
    const old = new Slot(this.arena, this.offset, this.stamp, this.size, this.run);
    Object.assign(this, { arena, offset, stamp, size, run });
    old.free();
  }

  /** A task that holds it keeps its bytes until it is done. */
  dispose(): void {
    if (this.slot === undefined) return;
    const result = this.wipeAndFree();
    const { heap, size } = this;
    this.alive = false;
    heap.secrets--;
    heap.usedBytes -= size;
    if (size > ONE_PAGE_LOAN) heap.changeReservation(size, -1);
    this.afterWipe(result);
  }

  /** Its SecureBuffer has been collected. */
  collect(): void {
    if (this.slot === undefined) return;
    this.heap.collected++;
    warnIfThrown(() => this.dispose());
  }
}

/** For a result that has outgrown its heap's `largestOpen`: throws what allocating it would. */
export function refuseOpen(placement: Placement): never {
  OpenSecret.create(placement, checkSize(placement.heap.largestOpen + 1)).dispose();
  throw new LockbufError("TOO_LARGE", "The result is larger than the lock limit. Use `seal: true`.");
}
