import { corrupted } from "../base/errors";
import { addon } from "../native/addon";
import { NO_ROOM, STALE } from "../native/wasm";
import type { Arena } from "./arena";
import { copy, same } from "./copy";

/** Some bytes in an arena. Everything that touches them goes through `access`. */
export class Slot {
  /** How many calls of `access` are running, for an isolated slot. */
  private visitors = 0;

  constructor(
    readonly arena: Arena,
    readonly handle: number,
    public size: number,
    /** The length of its run, or 0 in a slab. */
    readonly pages: number,
    readonly isolated: boolean,
  ) {}

  get offset(): number {
    return this.handle | 0;
  }

  /** `bytes` is the whole arena, so it must never reach a user's code. */
  access<T>(work: (bytes: Buffer, start: number) => T): T {
    const { arena, offset } = this;
    const bytes = arena.bytes;
    if (!this.isolated) return work(bytes, offset);
    if (this.visitors === 0) arena.protect(offset, this.pages, true);
    this.visitors++;
    try {
      return work(bytes, offset);
    } finally {
      if (--this.visitors === 0) arena.protect(offset, this.pages, false);
    }
  }

  write(at: number, source: Uint8Array, from: number, length: number): void {
    this.access((bytes, start) => copy(bytes, start + at, source, from, length));
  }

  writeSlot(at: number, source: Slot, from: number, length: number): void {
    source.access((bytes, start) => this.write(at, bytes, start + from, length));
  }

  /** Whether `other` holds this slot's bytes from `at` on. */
  matches(other: Uint8Array, at: number): boolean {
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
    return this.arena.code.capacity(this.handle);
  }

  /** False if `size` does not fit. */
  resizeInPlace(size: number): boolean {
    const result = this.access(() => this.arena.code.resize(this.handle, size));
    if (result < 0) throw corrupted("The bytes after a secret were written to");
    if (result !== NO_ROOM) this.size = size;
    return result !== NO_ROOM;
  }

  /** Wipes and frees. Throws CORRUPTED, once that is done, if the slack was not zero. */
  free(): void {
    const { arena } = this;
    if (arena.closed) return;
    const result = this.isolated === true ? this.freeIsolated() : arena.code.free(this.handle);
    if (result !== 0 || arena.unlockedBytes !== 0) this.afterFree(result);
  }

  private freeIsolated(): number {
    return this.access(() => this.arena.code.free(this.handle));
  }

  private afterFree(result: number): void {
    const { arena, pages } = this;
    if (result === STALE) throw corrupted("The arena no longer knows this secret");

    const emptied = result & ~1;
    if (this.isolated) arena.retireIsolated(emptied, pages);
    else if (emptied) arena.retire(emptied, pages || 1);
    // An unlocked slot must not stay as the spare: the next secret deserves a new try at a lock.
    if (arena.unlockedBytes > 0) arena.retireSpare();
    if (result & 1) throw corrupted("The bytes after a secret were written to");
  }
}
