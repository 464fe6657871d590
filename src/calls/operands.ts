// What an algorithm reads and writes.

import { bytesGone, isOutOfBounds } from "../base/arguments";
import { byteLengthOf } from "../base/arrays";
import type { Heap } from "../memory/heap";
import type { Placement } from "../memory/secret";
import { Slot } from "../memory/slot";
import { Chunks, type SealedOperand } from "./chunks";

/** A secret, or bytes in a slot. */
export interface Open {
  readonly heap: Heap;
  readable(): Slot;
}

/** Plain bytes must not be in a SharedArrayBuffer. */
export type Operand = Uint8Array | Open | SealedOperand | Chunks;
/** An array of operands is read as their concatenation. */
export type Input = Operand | readonly Operand[];

/** Unlike `instanceof`, this holds for another realm's arrays too. */
export const isPlain = ArrayBuffer.isView as (value: unknown) => value is Uint8Array;
export const isList = Array.isArray as (input: unknown) => input is readonly Operand[];

/** Quicker than asking what else it is: `instanceof` walks the chain of prototypes. */
export function isOpen(operand: Exclude<Operand, Uint8Array>): operand is Open {
  return (operand as Partial<Open>).readable !== undefined;
}

export function inSlot(heap: Heap, slot: Slot, from = 0, size = slot.size - from): Open {
  const part = new Slot(slot.arena, slot.offset + from, slot.stamp, size, slot.run);
  return { heap, readable: () => part };
}

/** A getter among the call's later arguments can end a loan that has been checked. That loan then looks empty. */
export function sizeOfPlain(bytes: Uint8Array): number {
  const size = byteLengthOf(bytes);
  if (size === 0 && isOutOfBounds(bytes)) throw bytesGone("data");
  return size;
}

/** Throws if a part cannot be read now. */
export function sizeOf(input: Input): number {
  if (isPlain(input)) return sizeOfPlain(input);
  if (isList(input)) return input.reduce((sum, part) => sum + sizeOf(part), 0);
  if (isOpen(input)) return input.readable().size;
  return input instanceof Chunks ? input.end - input.start : input.live() && input.length;
}

export function heapsOf(inputs: readonly Input[]): Heap[] {
  return [...new Set(inputs.flat().flatMap((operand) => (isPlain(operand) ? [] : [operand.heap])))];
}

/** Where a secret that derives from several goes: to the first one's heap, isolated if any of them is. */
export function placementAmong(inputs: readonly Input[], earlier?: Placement): Placement | undefined {
  let placement = earlier;
  for (let i = 0; i < inputs.length; i++) {
    const input = inputs[i] as Input;
    if (isList(input)) placement = placementAmong(input, placement);
    else if (!isPlain(input)) {
      const { isolated } = isOpen(input) ? input.readable() : input instanceof Chunks ? input.of : input;
      if (!placement || isolated) placement = { heap: (placement ?? input).heap, isolated };
    }
  }
  return placement;
}
