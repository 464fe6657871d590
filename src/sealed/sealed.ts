// A secret at rest in ordinary memory, encrypted under its heap's key. It may be of any size, since no more than a
// chunk of it has to lie open at a time.

import { checkSize } from "../base/arguments";
import { ARRAY_BYTES, CHUNK, Chunks } from "../calls/chunks";
import { type Computation, convert, copying, run } from "../calls/compute";
import { inSlot, type Open, type Operand } from "../calls/operands";
import { limitIsTight } from "../memory/budget";
import { OpenSecret, type Placement } from "../memory/secret";
import type { Slot } from "../memory/slot";
import { Ciphertext } from "./ciphertext";

/** How much to open at a time. Larger pieces are hardly quicker. */
export function pieceSize(): number {
  return limitIsTight() ? CHUNK : 16 * CHUNK;
}

/** Splits bytes of a slot at the boundaries of a sealed secret's arrays. `position` is their offset in that secret. */
export function splitAtArrays(from: Placement["heap"], slot: Slot, at: number, size: number, position = 0): Open[] {
  const parts: Open[] = [];
  for (let done = 0, length = 0; done < size; done += length) {
    length = Math.min(size - done, ARRAY_BYTES - ((position + done) % ARRAY_BYTES));
    parts.push(inSlot(from, slot, at + done, length));
  }
  return parts;
}

export class Sealed extends Ciphertext {
  /** How many Sealed objects use these chunks. Undefined until `share` is called. */
  private owners: { count: number } | undefined;

  /** `write` must allocate the secret and write its chunks. If it throws, they are wiped. */
  static create(placement: Placement, write: (sealed: Sealed) => void): Sealed {
    const sealed = new Sealed(placement);
    try {
      write(sealed);
      return sealed;
    } catch (error) {
      sealed.abandon();
      throw error;
    }
  }

  static of(secret: OpenSecret): Sealed {
    const slot = secret.readable();
    return Sealed.create(secret.placement, (sealed) => {
      sealed.allocate(slot.size);
      if (slot.size > 0) convert(splitAtArrays(secret.heap, slot, 0, slot.size), sealed);
    });
  }

  /** The result of `computation`, which may be shorter than `room`. */
  static from(computation: Computation, placement: Placement, room: number): Sealed {
    return Sealed.create(placement, (sealed) => {
      sealed.allocate(room);
      sealed.fit(run(computation, sealed));
    });
  }

  open(placement: Placement, start = 0, end = this.length): OpenSecret {
    this.live();
    return OpenSecret.create(placement, checkSize(end - start), (slot) =>
      this.read(start, placement.heap, slot, 0, slot.size),
    );
  }

  /** Opens `size` bytes from `start` on into a slot of `heap`. Whole chunks take no further lock. */
  read(start: number, heap: Placement["heap"], slot: Slot, at: number, size: number): void {
    if (size === 0) return;
    const chunks = new Chunks(this, start, start + size);
    if (chunks.end - chunks.start === size) convert(chunks, splitAtArrays(heap, slot, at, size, start));
    else run(copying(chunks, start - chunks.start), inSlot(heap, slot, at, size));
  }

  slice(start: number, end: number): Sealed {
    this.live();
    const chunks: Operand[] = start < end ? [new Chunks(this, start, end)] : [];
    return Sealed.from(copying(chunks, start < end ? start % CHUNK : 0), this.placement, end - start);
  }

  /** Returns an alias with the same chunks. They are wiped when both are disposed, and a purge disposes both. */
  share(): Sealed {
    const alias = new Sealed(this.placement, this);
    [alias.arrays, alias.offset, alias.length] = [this.live(), this.offset, this.length];
    alias.owners = this.owners ??= { count: 1 };
    alias.owners.count++;
    return alias;
  }

  /** Runs `work`, which can open the secret whether or not it has been disposed by then. */
  async keepDuring<T>(work: (open: () => OpenSecret) => Promise<T>): Promise<T> {
    const alias = this.share();
    try {
      return await work(() => alias.open(alias.placement));
    } finally {
      alias.dispose();
    }
  }

  dispose(): void {
    const { arrays, owners } = this;
    this.arrays = undefined;
    if (arrays && (!owners || --owners.count === 0)) this.wipe(arrays);
  }

  /** Disposes a secret that failed before any caller got it. */
  abandon(): void {
    if (!this.disposed) this.heap.cancelSealing();
    this.dispose();
  }
}
