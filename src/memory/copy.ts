// Copying and comparing between memories, which wasm code cannot do, leaving nothing in registers.

import { addon } from "../native/addon";

/**
 * Up to here, work goes byte by byte. That uses no vector register, and never asks a typed array for
 * its buffer: V8 keeps one this small on its own heap, and would move it and leave the old copy behind.
 */
export const SMALL_BYTES = 64;

function part(bytes: Uint8Array, start: number, length: number): Uint8Array {
  return new Uint8Array(bytes.buffer, bytes.byteOffset + start, length);
}

export function copy(target: Uint8Array, to: number, source: Uint8Array, from: number, length: number): void {
  if (length <= SMALL_BYTES) {
    for (let i = 0; i < length; i++) target[to + i] = source[from + i] as number;
    return;
  }
  target.set(part(source, from, length), to);
  addon().clearRegisters();
}

/** Time depends on the length alone. */
export function same(a: Uint8Array, atA: number, b: Uint8Array, atB: number, length: number): boolean {
  if (length > SMALL_BYTES) return addon().equal(part(a, atA, length), part(b, atB, length));
  let difference = 0;
  for (let i = 0; i < length; i++) difference |= (a[atA + i] as number) ^ (b[atB + i] as number);
  return difference === 0;
}
