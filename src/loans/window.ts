// A window: a span of locked pages in a wasm memory of its own, through which one loan at a time is seen.
//
//   | spent: zeros, unlocked | canary | loan | canary | fresh, locked | fresh | guard page
//
// `grow(0)` detaches every view of a wasm memory, which is what ends a loan. I/O in flight keeps its raw
// pointer all the same, so no address is lent twice: the span moves on, and at the end into a new memory.

import { codeOf } from "../base/errors";
import { needStack } from "../base/stack";
import type { LoanBytes } from "../base/types";
import type { Heap } from "../memory/heap";
import { type Backend, closeRegion, openRegion, releasePages } from "../memory/region";
import { addon, pageSize, type RegionHandle, roundUp } from "../native/addon";
import { WASM_PAGE } from "../native/wasm";

const ALIGNMENT = 16;
const CANARY_BYTES = 4;
/** Every loan leaves at least this much of its span unlent. */
const GAP_BYTES = 32;
/** Catches accidents, and is no secret: the borrower can read it. Its bytes count up from here, so none is 0. */
const CANARY = 1 + Math.floor(Math.random() * (256 - CANARY_BYTES));
/** Makes a Buffer without the checks of `Buffer.from`, which call native code. */
const View = Reflect.get(Buffer, Symbol.species) as new (
  buffer: ArrayBuffer,
  start?: number,
  size?: number,
) => LoanBytes;
const NO_BYTES: Buffer = Buffer.alloc(0);
/** Buffer's own `fill` calls native code. */
const { fill } = Uint8Array.prototype;

function wipe(bytes: Buffer, from: number, to: number): void {
  fill.call(bytes, 0, from, to);
}

class ReturnsItsArgument {
  constructor(object: object) {
    // biome-ignore lint/correctness/noConstructorReturn: this is how a subclass's field gets onto another object
    return object;
  }
}

/** Adds a private field to a loan's ArrayBuffer, which keeps the memory mapped while any view lives, even detached. */
class Anchor extends ReturnsItsArgument {
  readonly #owners: [memory: WebAssembly.Memory, window: Window];

  constructor(buffer: ArrayBuffer, memory: WebAssembly.Memory, window: Window) {
    super(buffer);
    this.#owners = [memory, window];
  }

  static windowOf(buffer: ArrayBufferLike): Window | undefined {
    return #owners in buffer ? buffer.#owners[1] : undefined;
  }
}

/** The heap that has lent `view`, if that is a running loan or was made from one. */
export function lenderOf(view: ArrayBufferView): Heap | undefined {
  return Anchor.windowOf(view.buffer)?.heap;
}

export class Window {
  /** Whether it has been taken from its pool. */
  inUse = false;
  /** Counts its loans, so that a borrower can tell whether the window is still theirs. */
  serial = 0;
  /** The heap and the secret that it shows. */
  heap: Heap | undefined;
  secret: object | undefined;
  /** Whether a task ends its loan at a purge. Otherwise the pool does. */
  ownedByTask = false;
  capacity = 0;
  /** The whole memory, for lockbuf's own use during a loan, and where that loan starts and ends. */
  bytes = NO_BYTES;
  start = 0;
  end = 0;
  #region: RegionHandle | undefined;
  /** The span: the range of pages that is in use, and normally locked. */
  #from = 0;
  #to = 0;
  #locked = true;
  /** No address from here on has been lent. */
  #fresh = 0;
  /** Whether a borrower may have written anywhere in the memory since it was last scrubbed. */
  #dirty = false;

  constructor(readonly backend: Backend) {}

  get id(): number {
    return this.#region?.id ?? 0;
  }

  get lockedBytes(): number {
    return this.#locked ? this.#to - this.#from : 0;
  }

  get unlockedBytes(): number {
    return this.#locked ? 0 : this.#to - this.#from;
  }

  /** Finds the next loan its place, if the locked span has one. An isolated loan ends at the guard page. */
  place(size: number, isolated: boolean): boolean {
    const first = (Math.max(this.#fresh, this.#from + CANARY_BYTES) + CANARY_BYTES + ALIGNMENT - 1) & -ALIGNMENT;
    this.start = isolated ? (this.capacity - size) & -ALIGNMENT : first;
    this.end = this.start + size;
    if (isolated) return this.#to === this.capacity && this.start >= first + GAP_BYTES;
    return this.end + CANARY_BYTES + GAP_BYTES <= this.#to;
  }

  /**
   * Moves the span to `length` bytes that were never lent, and reuses the lock budget of `other`. Throws the
   * addon's error if the system refuses, and stays as it was.
   */
  move(length: number, atEnd: boolean, other?: Window): void {
    const held = [this, other].flatMap((window) =>
      window?.lockedBytes ? [window.id, window.#from, window.#to - window.#from] : [],
    );
    try {
      this.#setSpan(length, atEnd, true, (region, from) =>
        addon().moveLocks(Uint32Array.from(held), region, from, length),
      );
    } catch (error) {
      if (codeOf(error) === "ENOLCK") for (const window of [this, other]) window?.close();
      throw error;
    }
    other?.close();
  }

  /** Gives a new window a span without a lock. */
  goUnlocked(length: number, atEnd: boolean): void {
    this.#setSpan(length, atEnd, false, (region, from) => addon().acquirePages(region, from, length, false));
  }

  #setSpan(length: number, atEnd: boolean, locked: boolean, acquire: (region: number, from: number) => void): void {
    needStack();
    const [capacity, next] = [roundUp(length, WASM_PAGE), roundUp(this.#fresh, pageSize())];
    const stays = capacity === this.capacity && next + length <= capacity;
    const region = (stays && this.#region) || openRegion("window", this.backend, 0, capacity);
    const from = atEnd ? capacity - length : stays ? next : 0;
    try {
      acquire(region.id, from);
    } catch (error) {
      if (!stays) closeRegion(region.id);
      throw error;
    }
    if (!stays) this.close();
    this.#region = region;
    this.capacity = capacity;
    this.#from = from;
    this.#to = from + length;
    this.#locked = locked;
  }

  /** Starts the loan that was placed, and returns the borrower's view. */
  open(): LoanBytes {
    const { start, end } = this;
    const { memory } = this.#region as RegionHandle;
    const { buffer } = memory;
    const bytes = new View(buffer);
    this.bytes = bytes;
    new Anchor(buffer, memory, this);
    // A store past the end of a typed array does nothing, which is right where the guard page is.
    for (let i = 0; i < CANARY_BYTES; i++) {
      bytes[start - CANARY_BYTES + i] = CANARY + i;
      bytes[end + i] = CANARY + i;
    }
    return new View(buffer, start, end - start);
  }

  /** Shows `call` up to `size` locked bytes beside the running loan, and wipes them before its borrower runs again. */
  throughGap<T>(size: number, call: (view: Buffer) => T): T {
    const { bytes, start, end } = this;
    const behind = end + CANARY_BYTES + GAP_BYTES <= this.#to;
    const from = behind ? end + CANARY_BYTES : Math.max(this.#fresh, this.#from + CANARY_BYTES);
    const to = Math.min(from + size, behind ? this.#to : start - CANARY_BYTES);
    try {
      return call(new View(bytes.buffer as ArrayBuffer, from, to - from));
    } finally {
      if (this.bytes === bytes) wipe(bytes, from, to);
      addon().clearRegisters();
    }
  }

  /** The memory's first bytes are never lent: they catch a write to `bytes.buffer` that forgets `byteOffset`. */
  get intact(): boolean {
    const { bytes, start, end } = this;
    const after = Math.min(CANARY_BYTES, this.capacity - end);
    let difference = 0;
    for (let i = 0; i < CANARY_BYTES; i++) {
      difference |= (bytes[i] as number) | ((bytes[start - CANARY_BYTES + i] as number) ^ (CANARY + i));
    }
    for (let i = 0; i < after; i++) difference |= (bytes[end + i] as number) ^ (CANARY + i);
    return difference === 0;
  }

  /** Wipes the loan and empties every view of it. If I/O may be `pending` on it, its address is never lent again. */
  revoke(pending = true): void {
    const { bytes, start, end } = this;
    if (bytes === NO_BYTES) return;
    if (this.intact) wipe(bytes, start - CANARY_BYTES, Math.min(end + CANARY_BYTES, this.capacity));
    else wipe(bytes, 0, this.capacity);
    // The borrower's own work on the bytes has been through the registers too.
    addon().clearRegisters();
    (this.#region as RegionHandle).memory.grow(0);
    this.bytes = NO_BYTES;
    this.#dirty = true;
    if (pending) this.#fresh = end;
  }

  /** Wipes what borrowers, and their late reads, have left outside their loans. */
  scrub(): void {
    if (!this.#dirty || !this.#region) return;
    this.#dirty = false;
    const bytes = new Uint8Array(this.#region.memory.buffer);
    if (this.bytes === NO_BYTES) bytes.fill(0);
    else bytes.fill(0, 0, this.start - CANARY_BYTES).fill(0, this.end + CANARY_BYTES);
  }

  /** Gives up the span, and keeps the memory for the next `move`. */
  unlock(): void {
    if (releasePages(this.id, this.#from, this.lockedBytes)) this.#to = this.#from;
  }

  /** Wipes and unlocks the memory. It stays mapped until its last view is collected. */
  close(): void {
    if (this.#region) closeRegion(this.#region.id);
    this.#region = undefined;
    this.capacity = this.#from = this.#to = this.#fresh = 0;
    this.#dirty = false;
  }
}
