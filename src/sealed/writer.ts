// Builds a sealed secret from parts of any size, without knowing the total size beforehand.

import { disposed } from "../base/errors";
import { CallerBytes } from "../calls/caller-bytes";
import { Chunks } from "../calls/chunks";
import { convert } from "../calls/compute";
import { Draft } from "../memory/draft";
import { OpenSecret, type Placement } from "../memory/secret";
import type { Slot } from "../memory/slot";
import { pieceSize, Sealed, splitAtArrays } from "./sealed";

/** Writes `length` bytes of a part, from `from` on, to `slot` at `at`. */
type Fill = (slot: Slot, at: number, from: number, length: number) => void;

export class SealedWriter {
  /** Undefined once it is finished or discarded. */
  #sealed: Sealed | undefined;
  /** The bytes that are not sealed yet. The last chunk has to wait here, since its tag says that it is the last. */
  readonly #open: Draft;
  readonly #maxOpen = pieceSize();
  #filled = 0;

  constructor(placement: Placement) {
    this.#open = new Draft(placement, 0);
    try {
      this.#sealed = new Sealed(placement);
    } catch (error) {
      this.#open.discard();
      throw error;
    }
  }

  /** Whether it has been finished, discarded or purged. */
  get disposed(): boolean {
    return this.#sealed?.disposed ?? true;
  }

  get size(): number {
    return (this.#sealed?.length ?? 0) + this.#filled;
  }

  append(size: number, fill: Fill): void {
    const open = this.#open;
    for (let from = 0, length = 0; from < size; from += length) {
      this.#live();
      this.#makeRoom(this.#filled + size - from);
      if (this.#filled === this.#maxOpen) this.#seal(false);
      length = Math.min(size - from, this.#maxOpen - this.#filled);
      fill(open.slot, this.#filled, from, length);
      this.#filled += length;
    }
  }

  write(part: OpenSecret | Sealed | CallerBytes): void {
    if (part instanceof CallerBytes) {
      part.access(this.#open.heap, (bytes, start) =>
        this.append(part.size, (slot, at, from, length) => slot.write(at, bytes, start + from, length)),
      );
    } else if (part instanceof OpenSecret) {
      const source = part.readable();
      this.append(source.size, (slot, at, from, length) => slot.writeSlot(at, source, from, length));
    } else {
      part.live();
      this.append(part.length, (slot, at, from, length) => part.read(from, this.#open.heap, slot, at, length));
    }
  }

  finish(): Sealed {
    const sealed = this.#live();
    this.#seal(true);
    sealed.fit(sealed.length);
    this.#sealed = undefined;
    this.#open.discard();
    return sealed;
  }

  /** Wipes it all, unless it was finished. */
  discard(): void {
    this.#sealed?.abandon();
    this.#sealed = undefined;
    this.#open.discard();
  }

  #makeRoom(wanted: number): void {
    // A power of two, so that any size from one chunk up is a whole number of chunks.
    const size = Math.min(2 ** Math.ceil(Math.log2(wanted)), this.#maxOpen);
    if (size > this.#open.size) this.#open.resize(size);
  }

  #live(): Sealed {
    if (!this.#sealed || this.#sealed.disposed) throw disposed();
    return this.#sealed;
  }

  #seal(last: boolean): void {
    const [sealed, { heap, slot }, size] = [this.#live(), this.#open, this.#filled];
    const start = sealed.length;
    if (last && start === 0) sealed.allocate(size);
    else sealed.grow(start + size);
    this.#filled = 0;
    if (size > 0) convert(splitAtArrays(heap, slot, 0, size, start), new Chunks(sealed, start, start + size, last));
  }
}
