// This thread's locked stack: opened by the first call that needs it, and given back under pressure.

import { fromAddon } from "../base/errors";
import { onPressure, tryLock } from "../memory/budget";
import type { Heap } from "../memory/heap";
import { noAddressSpace } from "../memory/region";
import { type Placement, Secret } from "../memory/secret";
import type { Slot } from "../memory/slot";
import { addon } from "../native/addon";
import type { CryptoCalls } from "../native/calls/crypto";
import type { Operation } from "./names";
import { heapsOf, type Input, withView, withViews } from "./operands";

/** The operands are well formed, and yet the algorithm will not have them. */
export const REFUSED = -1;
const NO_STACK = -2;

export const native = addon<CryptoCalls>;

let used = false;
onPressure(() => {
  if (used) native().closeStacks();
});

export function needsSecretmem(heaps: Heap[]): boolean {
  return heaps.some((heap) => heap.backend === "secretmem");
}

/** Opens `bytes` of pages for work on these heaps' secrets: unlocked only if every one of them allows it. */
export function lockFor(heaps: Heap[], bytes: number, open: (locked: boolean) => void): boolean {
  const refusal = tryLock(() => open(true));
  if (!refusal) return true;
  (heaps.find((heap) => !heap.goesOnUnlocked) ?? heaps[0])?.refused(bytes, refusal);
  try {
    open(false);
  } catch (error) {
    throw noAddressSpace(fromAddon(error));
  }
  return false;
}

function run(operation: Operation, algorithm: number, inputs: Input[], output: Uint8Array, heaps: Heap[]): number {
  const secretmem = needsSecretmem(heapsOf(inputs, heaps));
  used = true;
  return withViews(inputs, (views) => {
    const length = native().compute(secretmem, operation, algorithm, views, output);
    if (length !== NO_STACK) return length;
    const locked = lockFor(heaps, native().stackBytes(), (locked) => native().openStack(secretmem, locked));
    try {
      return native().compute(secretmem, operation, algorithm, views, output);
    } finally {
      // The next call deserves a new try at a lock.
      if (!locked) native().closeStacks();
    }
  });
}

/** For a result that is meant to be published. Returns its length, or REFUSED. */
export function computePlain(operation: Operation, algorithm: number, inputs: Input[], output: Uint8Array): number {
  return run(operation, algorithm, inputs, output, []);
}

/** Returns the result's length, or REFUSED. */
export function computeInto(operation: Operation, algorithm: number, inputs: Input[], heap: Heap, slot: Slot): number {
  return withView(slot, (output) => run(operation, algorithm, inputs, output, [heap]));
}

/** `check` throws if the length that it is given means failure. */
export function computeSecret(
  operation: Operation,
  algorithm: number,
  inputs: Input[],
  placement: Placement,
  size: number,
  check?: (length: number) => void,
): Secret {
  return Secret.create(placement, size, (slot) => {
    const length = computeInto(operation, algorithm, inputs, placement.heap, slot);
    check?.(length);
  });
}
