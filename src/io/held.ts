// What a write sends: its parts, open, sealed or plain, kept as they were when the write was accepted.

import { disposed } from "../base/errors";
import { CallerBytes } from "../calls/caller-bytes";
import { CHUNK, Chunks } from "../calls/chunks";
import { copying, run } from "../calls/compute";
import { isPlain, type Operand, sizeOf } from "../calls/operands";
import { isLoan } from "../loans/window";
import { copy } from "../memory/copy";
import type { Heap } from "../memory/heap";
import type { OpenSecret } from "../memory/secret";
import { Task } from "../memory/task";
import { Ciphertext } from "../sealed/ciphertext";
import { Sealed } from "../sealed/sealed";
import { SealedWriter } from "../sealed/writer";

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
  read(from: number, view: Uint8Array, at: number, length: number): void;
}

/** A sealed secret whose key a task holds, so that it can still be opened while `purgeAsync` waits. */
class UnderHeldKey extends Ciphertext {
  constructor(sealed: Sealed) {
    super(sealed.placement, sealed);
    [this.arrays, this.offset, this.length] = [sealed.live(), sealed.offset, sealed.length];
  }

  override get disposed(): boolean {
    return false;
  }
}

/** A loan looks like plain bytes, but must not be copied to ordinary memory. */
function isOrdinary(operand: Operand): operand is Uint8Array {
  return isPlain(operand) && !isLoan(operand);
}

function sealedCopy(heap: Heap, bytes: Uint8Array): Sealed {
  const writer = new SealedWriter({ heap, isolated: false });
  try {
    writer.write(new CallerBytes("data", bytes));
    return writer.finish();
  } finally {
    writer.discard();
  }
}

/** Keeps parts until `release`, with one task on each of their heaps. */
class Keeper {
  readonly #tasks = new Map<Heap, Task>();
  readonly #sealed: Sealed[] = [];
  readonly #copies: Uint8Array[] = [];

  constructor(
    private readonly heap: Heap,
    private readonly onCut: () => void,
  ) {}

  taskOn(heap: Heap): Task {
    const task = this.#tasks.get(heap) ?? new Task(heap, this.onCut);
    this.#tasks.set(heap, task);
    return task;
  }

  /** A copy, since the caller may zero or reuse its own as soon as the call has returned. */
  join(parts: readonly Uint8Array[]): Uint8Array {
    const joined = Buffer.allocUnsafeSlow(sizeOf(parts));
    this.#copies.push(joined);
    let at = 0;
    for (const part of parts) {
      joined.set(part, at);
      at += sizeOf(part);
    }
    return joined;
  }

  keep(operand: Operand): Part["read"] {
    if (isOrdinary(operand)) {
      const bytes = this.join([operand]);
      return (from, view, at, length) => copy(view, at, bytes, from, length);
    }
    if (isPlain(operand)) return this.#own(sealedCopy(this.heap, operand));
    if (operand instanceof Sealed) return this.#own(operand.share());
    const slot = (operand as OpenSecret).readable();
    this.taskOn(operand.heap).hold(slot);
    return (from, view, at, length) => slot.read(from, view, at, length);
  }

  #own(sealed: Sealed): Part["read"] {
    this.#sealed.push(sealed);
    this.taskOn(sealed.heap).hold(sealed.key);
    const text = new UnderHeldKey(sealed);
    return (from, view, at, length) =>
      run(copying(new Chunks(text, from, from + length), from % CHUNK), view.subarray(at, at + length));
  }

  endTasks(): void {
    for (const task of this.#tasks.values()) task.end();
  }

  release(): void {
    this.endTasks();
    for (const sealed of this.#sealed) sealed.dispose();
    for (const bytes of this.#copies) bytes.fill(0);
  }
}

/** Reads across parts. Reads mostly go forward, so each looks on from where the last began. */
function readerOf(parts: readonly Part[]): Held["read"] {
  let first = 0;
  const part = (index: number): Part => parts[index] as Part;
  return (from, view) => {
    if (from < part(first).start) first = 0;
    while (from >= part(first).start + part(first).size) first++;
    for (let index = first, at = 0; at < view.length; index++) {
      const { start, size, read } = part(index);
      const length = Math.min(start + size - from - at, view.length - at);
      if (length > 0) read(from + at - start, view, at, length);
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
  const keeper: Keeper = new Keeper(heap, () => {
    if (!ordinary && !cut) {
      cut = true;
      held.onPurge?.();
    }
    keeper.endTasks();
  });
  const parts: Part[] = [];
  let plain: Uint8Array | undefined;
  try {
    keeper.taskOn(heap);
    if (ordinary) plain = endsInThisCall && ordinary.length === 1 ? ordinary[0] : keeper.join(ordinary);
    else {
      let start = 0;
      for (const operand of operands) {
        const part = { start, size: sizeOf(operand), read: keeper.keep(operand) };
        parts.push(part);
        start += part.size;
      }
    }
  } catch (error) {
    keeper.release();
    throw error;
  }
  const check = (): void => {
    if (cut) throw disposed();
  };
  const held: Held = { heap, size, plain, read: readerOf(parts), check, release: () => keeper.release() };
  return held;
}
