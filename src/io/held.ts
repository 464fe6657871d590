// What a write sends: its parts, open, sealed or plain, kept as they were when the write was accepted.

import { disposed } from "../base/errors";
import { CHUNK, Chunks } from "../calls/chunks";
import { copying, run } from "../calls/compute";
import { isOpen, isPlain, type Operand, sizeOf } from "../calls/operands";
import { copy } from "../memory/copy";
import type { Heap } from "../memory/heap";
import { Task } from "../memory/task";
import { HeldInputs, type HeldOperand, isOrdinary } from "./inputs";

export interface Held {
  /** The heap whose windows the bytes go through. */
  readonly heap: Heap;
  readonly size: number;
  /** All of the bytes, if none is a secret's. They need no window. */
  readonly plain: Uint8Array | undefined;
  /** Fills `view` with the bytes from `from` on. */
  read(from: number, view: Uint8Array): void;
  /** Throws DISPOSED once a purge has taken them. */
  check(): void;
  onPurge?(): void;
  release(): void;
}

interface Part {
  readonly start: number;
  readonly size: number;
  readonly operand: HeldOperand;
}

function readPart(operand: HeldOperand, from: number, view: Uint8Array, at: number, length: number): void {
  if (isPlain(operand)) copy(view, at, operand, from, length);
  else if (isOpen(operand)) operand.readable().read(from, view, at, length);
  else run(copying(new Chunks(operand, from, from + length), from % CHUNK, true), view.subarray(at, at + length));
}

/** Reads across parts. Reads mostly go forward, so each looks on from where the last began. */
function readerOf(parts: readonly Part[]): Held["read"] {
  let first = 0;
  const part = (index: number): Part => parts[index] as Part;
  return (from, view) => {
    if (from < part(first).start) first = 0;
    while (from >= part(first).start + part(first).size) first++;
    for (let index = first, at = 0; at < view.length; index++) {
      const { start, size, operand } = part(index);
      const length = Math.min(start + size - from - at, view.length - at);
      if (length > 0) readPart(operand, from + at - start, view, at, length);
      at += length;
    }
  };
}

/**
 * Until `release`, disposing or changing a part changes nothing, and `purgeAsync` waits. `purge` cuts a write off
 * only if it has a secret among its parts: a vault that is locked while its ciphertext is saved must not be lost.
 */
export function hold(operands: readonly Operand[], heap: Heap, endsInThisCall: boolean): Held {
  const size = sizeOf(operands);
  const ordinary = operands.every(isOrdinary) ? operands : undefined;
  let cut = false;
  const onCut = (): void => {
    if (!ordinary && !cut) {
      cut = true;
      held.onPurge?.();
    }
    inputs.endTasks();
  };
  const inputs = new HeldInputs(heap, (each) => new Task(each, onCut));
  const parts: Part[] = [];
  let plain: Uint8Array | undefined;
  try {
    if (ordinary) plain = endsInThisCall && ordinary.length === 1 ? ordinary[0] : inputs.join(ordinary);
    else {
      let start = 0;
      for (const operand of operands) {
        const part = { start, size: sizeOf(operand), operand: inputs.hold(operand) };
        parts.push(part);
        start += part.size;
      }
    }
  } catch (error) {
    inputs.release();
    throw error;
  }
  const check = (): void => {
    if (cut) throw disposed();
  };
  const held: Held = { heap, size, plain, read: readerOf(parts), check, release: () => inputs.release() };
  return held;
}
