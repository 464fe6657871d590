// Short secrets that are sealed side by side in one array. A vault has so many that each gets no object here: its
// SealedBuffer names its batch and its range, and makes a `Sealed` of those only when it needs one.

import { disposed } from "../base/errors";
import { CHUNK, type SealedOperand, sealedLength } from "../calls/chunks";
import type { Heap } from "../memory/heap";
import type { Placement } from "../memory/secret";
import type { Slot } from "../memory/slot";
import { drawSerials, SHARED_BYTES } from "./ciphertext";
import { Sealed } from "./sealed";

/** A secret's offset and length, in one small integer. */
export type PackedRange = number;
/** The range of a secret that is disposed. */
export const NOWHERE = -1;

const LENGTH_BITS = 14;

export function offsetAt(range: PackedRange): number {
  return range >> LENGTH_BITS;
}

export function lengthAt(range: PackedRange): number {
  return range & ((1 << LENGTH_BITS) - 1);
}

export class Batch implements SealedOperand {
  readonly heap: Heap;
  readonly isolated: boolean;
  readonly key: Slot;
  readonly offset = 0;
  readonly isBatch = true;

  /** Each secret's serial number is `serial` plus its offset. */
  constructor(
    { heap, isolated, key }: Placement & { key: Slot },
    readonly arrays: [Uint8Array],
    readonly serial: number,
    public length = arrays[0].length,
  ) {
    this.heap = heap;
    this.isolated = isolated;
    this.key = key;
  }

  live(): Uint8Array[] {
    if (this.key.arena.closed) throw disposed("sealed secret");
    return this.arrays;
  }

  secretAt(range: PackedRange): Sealed {
    const sealed = new Sealed(this, { key: this.key, serial: this.serial + offsetAt(range) });
    if (range === NOWHERE) sealed.dispose();
    else [sealed.arrays, sealed.offset, sealed.length] = [this.arrays, offsetAt(range), lengthAt(range)];
    return sealed;
  }

  wipe(range: PackedRange): void {
    if (range !== NOWHERE) this.arrays[0].fill(0, offsetAt(range), offsetAt(range) + sealedLength(lengthAt(range)));
  }
}

/** Makes room for sealed secrets of these lengths, and lists it in `room`. Returns what `wrap` makes of each. */
export function layOut<T>(
  owner: Placement & { key: Slot },
  lengths: Float64Array,
  room: (Batch | Sealed)[],
  wrap: (content: Batch | Sealed, range: PackedRange) => T,
): T[] {
  const secrets = new Array<T>(lengths.length);
  for (let index = 0; index < lengths.length; ) {
    let [end, bytes] = [index, 0];
    for (; end < lengths.length; end++) {
      const length = lengths[end] as number;
      if (length > CHUNK || bytes + sealedLength(length) > SHARED_BYTES) break;
      bytes += sealedLength(length);
    }
    if (end === index) {
      const long = new Sealed(owner, { key: owner.key, serial: drawSerials(1) });
      room.push(long);
      long.allocate(lengths[index] as number);
      secrets[index++] = wrap(long, 0);
      continue;
    }
    const batch = new Batch(owner, [Buffer.allocUnsafeSlow(bytes)], drawSerials(bytes + 1));
    room.push(batch);
    for (let offset = 0; index < end; index++) {
      const length = (lengths[index] as number) | 0;
      secrets[index] = wrap(batch, (offset << LENGTH_BITS) | length);
      offset += sealedLength(length);
    }
  }
  return secrets;
}
