// A sealed secret as an operand. native-rs/algorithms/src/data/sealed.rs has the format of its chunks.

import type { Heap } from "../memory/heap";
import type { Slot } from "../memory/slot";

export const CHUNK = 4096;
/** A chunk's tag and nonce. */
const OVERHEAD = 24;
/** A large secret is a list of arrays, so that it grows without a copy. Each holds this much plaintext. */
export const ARRAY_BYTES = 256 * CHUNK;

export function sealedLength(size: number): number {
  return size + Math.ceil(size / CHUNK) * OVERHEAD;
}

/** What a call needs to know of a sealed secret. */
export interface SealedOperand {
  readonly heap: Heap;
  readonly isolated: boolean;
  readonly key: Slot;
  readonly serial: number;
  /** That of its plaintext. */
  readonly length: number;
  /** Where it begins in the first array. */
  readonly offset: number;
  /** Whether it stands for many short secrets. It is then the first `length` bytes of one array. */
  readonly isBatch?: true;
  /** Its arrays. Throws once it is disposed. */
  live(): Uint8Array[];
}

/** The whole chunks that contain the bytes from `start` to `end`. */
export class Chunks {
  readonly heap: Heap;
  readonly start: number;
  readonly end: number;

  constructor(
    readonly of: SealedOperand,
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
