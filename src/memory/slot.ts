import { corrupted, disposed } from "../base/errors";
import { needStack } from "../base/stack";
import { addon, pageSize } from "../native/addon";
import { NO_ROOM, STALE } from "../native/wasm";
import type { Arena } from "./arena";
import { copy, same } from "./copy";

/** The pages of a large or isolated slot, which it shares with no other. */
export interface Run {
  pages: number;
  readonly isolated: boolean;
  /** How many calls of `access` are running, if it is isolated. */
  accessDepth: number;
}

/** Some bytes in an arena. JavaScript touches them only through these methods; the addon is given their place. */
export class Slot {
  constructor(
    public arena: Arena,
    public offset: number,
    /** Tells it from earlier and later slots at that offset. */
    public stamp: number,
    public size: number,
    /** Undefined in a slab. */
    public run: Run | undefined,
  ) {}

  get isolated(): boolean {
    return this.run?.isolated === true;
  }

  /** `bytes` is the whole arena, so it must never reach a user's code. */
  access<T>(work: (bytes: Buffer, start: number) => T): T {
    const { arena, offset, run } = this;
    if (arena.closed && !this.held) throw disposed();
    if (run === undefined || !run.isolated) return work(arena.bytes, offset);
    if (run.accessDepth === 0) {
      needStack();
      arena.protect(offset, run.pages, true);
    }
    run.accessDepth++;
    try {
      return work(arena.bytes, offset);
    } finally {
      if (--run.accessDepth === 0) arena.protect(offset, run.pages, false);
    }
  }

  /** Whether its bytes can be reached directly. That saves the fast paths the closure that `access` takes. */
  private get directlyAccessible(): boolean {
    return this.run === undefined && this.arena.closed === false;
  }

  write(at: number, source: Uint8Array, from: number, length: number): void {
    if (this.directlyAccessible) copy(this.arena.bytes, this.offset + at, source, from, length);
    else this.access((bytes, start) => copy(bytes, start + at, source, from, length));
  }

  read(from: number, target: Uint8Array, at: number, length: number): void {
    if (this.directlyAccessible) copy(target, at, this.arena.bytes, this.offset + from, length);
    else this.access((bytes, start) => copy(target, at, bytes, start + from, length));
  }

  writeSlot(at: number, source: Slot, from: number, length: number): void {
    source.access((bytes, start) => this.write(at, bytes, start + from, length));
  }

  /** Whether `other` holds this slot's bytes from `at` on. */
  matches(other: Uint8Array, at: number): boolean {
    if (this.directlyAccessible) return same(this.arena.bytes, this.offset, other, at, this.size);
    return this.access((bytes, start) => same(bytes, start, other, at, this.size));
  }

  equals(other: Slot): boolean {
    if (other.size !== this.size) return false;
    return other.access((bytes, at) => {
      if (other.arena !== this.arena) return this.matches(bytes, at);
      const equal = this.access((_, start) => this.arena.code.equal(start, at, this.size));
      addon().clearRegisters();
      return equal === 1;
    });
  }

  zeroize(): void {
    this.access((_, start) => this.arena.code.wipe(start, this.size));
  }

  randomize(): void {
    this.access((_, start) => addon().fillRandom(this.arena.id, start, this.size));
  }

  get capacity(): number {
    return this.arena.code.capacity(this.offset, this.stamp);
  }

  /** False if `size` does not fit. */
  resizeInPlace(size: number): boolean {
    const result = this.access(() => this.arena.code.resize(this.offset, this.stamp, size));
    if (result < 0) throw corrupted("The bytes after a secret were written to");
    if (result !== NO_ROOM) this.size = size;
    return result !== NO_ROOM;
  }

  /** Gives back the pages that it had kept to grow in. */
  fit(): void {
    const { arena, offset, run } = this;
    const pages = Math.max(1, Math.ceil(this.size / pageSize()));
    if (!run || run.isolated || run.pages <= pages || !arena.isLocked(offset)) return;
    needStack();
    arena.code.shorten(this.offset, this.stamp, pages);
    arena.retire(offset + pages * pageSize(), run.pages - pages);
    run.pages = pages;
  }

  /** Whether a task still needs its bytes. */
  get held(): boolean {
    return this.arena.holds?.has(this.offset) === true;
  }

  /** Puts off `free`, and the closing of its arena, until `release`. */
  hold(): void {
    this.arena.holds ??= new Map();
    const hold = this.arena.holds.get(this.offset) ?? { size: this.size, count: 0, freed: false };
    hold.count++;
    this.arena.holds.set(this.offset, hold);
  }

  release(): void {
    const { arena, offset } = this;
    const hold = arena.holds?.get(offset);
    if (!hold || --hold.count > 0) return;
    if (arena.closed) this.zeroize();
    arena.holds?.delete(offset);
    if (arena.holds?.size === 0) arena.holds = undefined;
    if (arena.closed && !arena.holds) arena.close();
    else if (hold.freed) warnIfThrown(() => this.free());
  }

  /** Wipes and frees. Throws CORRUPTED, once that is done, if its padding was not zero. */
  free(): void {
    this.afterWipe(this.wipeAndFree());
  }

  /** The first half of `free`, which wipes and frees completely or not at all. Pass its result to `afterWipe`. */
  protected wipeAndFree(): number {
    const { arena } = this;
    if (arena.closed) return 0;
    return this.run === undefined && arena.holds === undefined
      ? arena.code.free(this.offset, this.stamp)
      : this.freeSlowly();
  }

  private freeSlowly(): number {
    const hold = this.arena.holds?.get(this.offset);
    if (!hold) return this.access(() => this.arena.code.free(this.offset, this.stamp));
    hold.freed = true;
    return 0;
  }

  protected afterWipe(result: number): void {
    if (result !== 0 || this.arena.reportsFrees === true) this.retire(result);
  }

  private retire(result: number): void {
    const { arena, run } = this;
    if (arena.closed) return;
    if (result === STALE) throw corrupted("The arena no longer knows this secret");

    const emptied = result & ~1;
    if (emptied && run?.isolated) arena.retireIsolated(emptied, run.pages);
    else if (emptied) arena.retire(emptied, run?.pages ?? 1);
    arena.slotFreed();
    if (result & 1) throw corrupted("The bytes after a secret were written to");
  }
}

/** Shows `work` the slot's bytes from `skip` on. They are the arena's, so they must never reach a user's code. */
export function viewing<T>(slot: Slot, skip: number, work: (text: Uint8Array) => T): T {
  return slot.access((bytes, start) => work(new Uint8Array(bytes.buffer, start + skip, slot.size - skip)));
}

/** For freeing where there is no caller to throw to. The secret is wiped by the time it throws. */
export function warnIfThrown(free: () => void): void {
  try {
    free();
  } catch (error) {
    process.emitWarning(error as Error);
  }
}
