// Where a sealed secret's chunks lie in ordinary memory. native-rs/src/data/sealed.rs has their format.

import { disposed } from "../base/errors";
import type { Heap } from "../memory/heap";
import type { Placement } from "../memory/secret";
import type { Slot } from "../memory/slot";
import { type Resident, SLAB_BYTES, Slab } from "./slab";

export const CHUNK = 4096;
const TAG = 16;
/** A large secret is a list of arrays, or pieces, so that it grows without a copy. Each holds this much plaintext. */
export const PIECE = 256 * CHUNK;
const MAX_IN_SLAB = SLAB_BYTES / 8;
const NO_PIECES: Uint8Array[] = [];

let lastSerial = 0;

export function sealedLength(size: number): number {
  return size + Math.ceil(size / CHUNK) * TAG;
}

export class Ciphertext implements Resident {
  /** Part of each nonce. A chunk must therefore never be written twice. */
  readonly serial: number;
  /** Also keeps the heap, and so the key, from being collected. */
  readonly heap: Heap;
  readonly isolated: boolean;
  readonly key: Slot;
  length = 0;
  /** Undefined once it is disposed. */
  pieces: Uint8Array[] | undefined = NO_PIECES;
  /** Where it begins in the first piece. */
  offset = 0;
  slab: Slab | undefined = undefined;

  /** With `alias`, it takes that secret's key and serial number, so that it can read the same chunks. */
  constructor({ heap, isolated }: Placement, alias?: Ciphertext) {
    this.serial = alias?.serial ?? ++lastSerial;
    this.heap = heap;
    this.isolated = isolated;
    this.key = alias?.key ?? heap.beginSealing();
  }

  get disposed(): boolean {
    return this.pieces === undefined || this.key.arena.closed;
  }

  get size(): number {
    return this.disposed ? 0 : this.length;
  }

  get sealedBytes(): number {
    return sealedLength(this.length);
  }

  get placement(): Placement {
    return { heap: this.heap, isolated: this.isolated };
  }

  live(): Uint8Array[] {
    if (this.disposed) throw disposed("sealed secret");
    return this.pieces as Uint8Array[];
  }

  /** Makes room for exactly `length` bytes. */
  allocate(length: number): void {
    this.length = length;
    if (length > 0 && this.sealedBytes <= MAX_IN_SLAB) Slab.place(this.key, this);
    else this.pieces = Array.from({ length: Math.ceil(length / PIECE) }, (_, at) => this.newPiece(length - at * PIECE));
  }

  /** Makes room for `length` bytes, in whole pieces, for a secret whose size is not known yet. */
  grow(length: number): void {
    const pieces = this.length === 0 ? [] : this.live();
    while (pieces.length * PIECE < length) pieces.push(this.newPiece(PIECE));
    this.pieces = pieces;
    this.length = length;
  }

  /** Gives up the room past `length`, where nothing was written. */
  fit(length: number): void {
    const [pieces, before, count] = [this.live(), this.sealedBytes, Math.ceil(length / PIECE)];
    const [last, used] = [pieces[count - 1], sealedLength(length - (count - 1) * PIECE)];
    this.length = length;
    if (this.slab) {
      this.slab.release(this.key, before - this.sealedBytes);
      return;
    }
    this.pieces = pieces.slice(0, count);
    if (!last || last.length - used <= TAG + length / 16) return;
    if (count === 1) this.allocate(length);
    else this.pieces[count - 1] = this.newPiece(length - (count - 1) * PIECE);
    this.pieces[count - 1]?.set(last.subarray(0, used), this.offset);
    last.fill(0, 0, used);
  }

  /** The key outlives the secret, so its chunks are wiped like plaintext. */
  protected wipe(pieces: Uint8Array[]): void {
    for (let at = 0; at * PIECE < this.length; at++) {
      pieces[at]?.fill(0, this.offset, this.offset + sealedLength(Math.min(this.length - at * PIECE, PIECE)));
    }
    const { slab } = this;
    this.slab = undefined;
    slab?.release(this.key, this.sealedBytes);
  }

  private newPiece(length: number): Uint8Array {
    return Buffer.allocUnsafeSlow(sealedLength(Math.min(length, PIECE)));
  }
}

/** The whole chunks that contain the bytes from `start` to `end`. */
export class Chunks {
  readonly heap: Heap;
  readonly start: number;
  readonly end: number;

  constructor(
    readonly of: Ciphertext,
    start: number,
    end: number,
    /** False while more is to be written after them. */
    readonly complete = true,
  ) {
    this.heap = of.heap;
    this.start = start - (start % CHUNK);
    this.end = Math.min(Math.ceil(end / CHUNK) * CHUNK, of.length);
  }
}
