// Where a sealed secret's chunks lie in ordinary memory.

import { disposed } from "../base/errors";
import { ARRAY_BYTES, type SealedOperand, sealedLength } from "../calls/chunks";
import type { Heap } from "../memory/heap";
import type { Placement } from "../memory/secret";
import type { Slot } from "../memory/slot";
import { type Resident, SLAB_BYTES, Slab } from "./slab";

const MAX_IN_SLAB = SLAB_BYTES / 8;
const NO_ARRAYS: Uint8Array[] = [];

let lastSerial = 0;

export class Ciphertext implements SealedOperand, Resident {
  /** Part of each nonce. A chunk must therefore never be written twice. */
  readonly serial: number;
  /** Also keeps the heap, and so the key, from being collected. */
  readonly heap: Heap;
  readonly isolated: boolean;
  readonly key: Slot;
  length = 0;
  /** Undefined once it is disposed. */
  arrays: Uint8Array[] | undefined = NO_ARRAYS;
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
    return this.arrays === undefined || this.key.arena.closed;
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
    return this.arrays as Uint8Array[];
  }

  /** Makes room for exactly `length` bytes. */
  allocate(length: number): void {
    this.length = length;
    if (length > 0 && this.sealedBytes <= MAX_IN_SLAB) Slab.place(this.key, this);
    else
      this.arrays = Array.from({ length: Math.ceil(length / ARRAY_BYTES) }, (_, at) =>
        this.newArray(length - at * ARRAY_BYTES),
      );
  }

  /** Makes room for `length` bytes, in whole arrays, for a secret whose size is not known yet. */
  grow(length: number): void {
    const arrays = this.length === 0 ? [] : this.live();
    while (arrays.length * ARRAY_BYTES < length) arrays.push(this.newArray(ARRAY_BYTES));
    this.arrays = arrays;
    this.length = length;
  }

  /** Gives up the room past `length`, where nothing was written. */
  fit(length: number): void {
    const [arrays, before, count] = [this.live(), this.sealedBytes, Math.ceil(length / ARRAY_BYTES)];
    const [last, used] = [arrays[count - 1], sealedLength(length - (count - 1) * ARRAY_BYTES)];
    this.length = length;
    if (this.slab) {
      this.slab.release(this.key, before - this.sealedBytes);
      return;
    }
    this.arrays = arrays.slice(0, count);
    if (!last || last.length - used <= sealedLength(1) + length / 16) return;
    if (count === 1) this.allocate(length);
    else this.arrays[count - 1] = this.newArray(length - (count - 1) * ARRAY_BYTES);
    this.arrays[count - 1]?.set(last.subarray(0, used), this.offset);
    last.fill(0, 0, used);
  }

  /** The key outlives the secret, so its chunks are wiped like plaintext. */
  protected wipe(arrays: Uint8Array[]): void {
    for (let at = 0; at * ARRAY_BYTES < this.length; at++) {
      arrays[at]?.fill(
        0,
        this.offset,
        this.offset + sealedLength(Math.min(this.length - at * ARRAY_BYTES, ARRAY_BYTES)),
      );
    }
    const { slab } = this;
    this.slab = undefined;
    slab?.release(this.key, this.sealedBytes);
  }

  private newArray(length: number): Uint8Array {
    return Buffer.allocUnsafeSlow(sealedLength(Math.min(length, ARRAY_BYTES)));
  }
}
