// Where a sealed secret's chunks lie in ordinary memory.

import { disposed } from "../base/errors";
import { ARRAY_BYTES, type SealedOperand, sealedLength } from "../calls/chunks";
import type { Heap } from "../memory/heap";
import type { Placement } from "../memory/secret";
import type { Slot } from "../memory/slot";

/** Short secrets share an array, since each ArrayBuffer costs some 200 bytes. One survivor keeps all of it. */
export const SHARED_BYTES = 8 << 10;
const MAX_SHARED = SHARED_BYTES / 4;
const NO_ARRAYS: Uint8Array[] = [];

let lastSerial = 0;
/** The array that short secrets go into now. It does not know them, and no byte of it is handed out twice. */
const shared = { arrays: NO_ARRAYS, used: SHARED_BYTES };

/** Returns the first of `count` serial numbers that no other secret has. None is 0. */
export function drawSerials(count: number): number {
  lastSerial += count;
  return lastSerial - count + 1;
}

function arraysFor(length: number): number {
  return Math.ceil(length / ARRAY_BYTES);
}

/** How many sealed bytes a secret of this length has in one of its arrays. */
function bytesIn(length: number, index: number): number {
  return sealedLength(Math.min(length - index * ARRAY_BYTES, ARRAY_BYTES));
}

function newArray(length: number, index: number): Uint8Array {
  return Buffer.allocUnsafeSlow(bytesIn(length, index));
}

export class Ciphertext implements SealedOperand {
  /** Tells its chunks from every other secret's. */
  readonly serial: number;
  /** Also keeps the heap, and so the key, from being collected. */
  readonly heap: Heap;
  readonly isolated: boolean;
  readonly key: Slot;
  length = 0;
  /** Undefined once it is disposed. */
  arrays: Uint8Array[] | undefined = NO_ARRAYS;
  /** Where it begins in the first array. */
  offset = 0;

  /** With `alias`, it takes that key and serial number, so that it can read chunks that were sealed with those. */
  constructor({ heap, isolated }: Placement, alias?: { key: Slot; serial: number }) {
    this.serial = alias?.serial ?? drawSerials(1);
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
    if (length > 0 && this.sealedBytes <= MAX_SHARED) this.takeShared(this.sealedBytes);
    else this.arrays = Array.from({ length: arraysFor(length) }, (_, index) => newArray(length, index));
  }

  /** Makes room for `length` bytes, in whole arrays, for a secret whose size is not known yet. */
  grow(length: number): void {
    const arrays = this.length === 0 ? [] : this.live();
    while (arrays.length < arraysFor(length)) arrays.push(newArray(ARRAY_BYTES, 0));
    this.arrays = arrays;
    this.length = length;
  }

  /** Gives up the room past `length`, where nothing was written. */
  fit(length: number): void {
    const [arrays, wasShared, lastIndex] = [this.live(), this.sealedBytes <= MAX_SHARED, arraysFor(length) - 1];
    this.length = length;
    if (wasShared) return;
    this.arrays = arrays.slice(0, lastIndex + 1);
    const [last, used] = [arrays[lastIndex], bytesIn(length, lastIndex)];
    if (!last || last.length - used <= sealedLength(1) + length / 16) return;
    if (lastIndex === 0) this.allocate(length);
    else this.arrays[lastIndex] = newArray(length, lastIndex);
    this.arrays[lastIndex]?.set(last.subarray(0, used), this.offset);
    last.fill(0, 0, used);
  }

  /** The key outlives the secret, so its chunks are wiped like plaintext. */
  protected wipe(arrays: Uint8Array[]): void {
    for (let index = 0; index < arraysFor(this.length); index++) {
      arrays[index]?.fill(0, this.offset, this.offset + bytesIn(this.length, index));
    }
  }

  private takeShared(bytes: number): void {
    if (shared.used + bytes > SHARED_BYTES) {
      shared.arrays = [Buffer.allocUnsafeSlow(SHARED_BYTES)];
      shared.used = 0;
    }
    this.arrays = shared.arrays;
    this.offset = shared.used;
    shared.used += bytes;
  }
}
