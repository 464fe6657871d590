// The inputs of a write or a derivation, kept as they were when it was accepted.

import type { SealedOperand } from "../calls/chunks";
import { copying } from "../calls/compute";
import { inSlot, isOpen, isPlain, type Open, type Operand, sizeOf } from "../calls/operands";
import { lenderOf } from "../loans/window";
import type { Heap } from "../memory/heap";
import type { Task } from "../memory/task";
import { Sealed } from "../sealed/sealed";

export type HeldOperand = Uint8Array | Open | SealedOperand;

/** A loan looks like plain bytes, but must not be copied to ordinary memory. */
export function isOrdinary(operand: Operand): operand is Uint8Array {
  return isPlain(operand) && !lenderOf(operand);
}

/** Until `release`, disposing or changing an input changes nothing here, and `purgeAsync` waits. */
export class HeldInputs {
  /** One for each heap that has an input, and for `home`. */
  readonly tasks = new Map<Heap, Task>();
  readonly #sealed: Sealed[] = [];
  readonly #copies: Uint8Array[] = [];

  /** Bytes that are no loan are sealed in `home`, if at all. */
  constructor(
    private readonly home: Heap,
    private readonly newTask: (heap: Heap) => Task,
  ) {
    this.#taskOn(home);
  }

  #taskOn(heap: Heap): Task {
    const task = this.tasks.get(heap) ?? this.newTask(heap);
    this.tasks.set(heap, task);
    return task;
  }

  hold(operand: Operand): HeldOperand {
    if (isPlain(operand)) return isOrdinary(operand) ? this.join([operand]) : this.seal(operand);
    if (!isOpen(operand)) return this.#own((operand as Sealed).share());
    const slot = operand.readable();
    this.#taskOn(operand.heap).hold(slot);
    return inSlot(operand.heap, slot);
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

  seal(bytes: Uint8Array): SealedOperand {
    const placement = { heap: lenderOf(bytes) ?? this.home, isolated: false };
    return this.#own(Sealed.from(copying(bytes, 0, true), placement, sizeOf(bytes)));
  }

  /** The result is not disposed with its heap: the task holds the key, so it can be opened while `purgeAsync` waits. */
  #own(sealed: Sealed): SealedOperand {
    this.#sealed.push(sealed);
    const [{ heap, isolated, key, serial, length, offset }, arrays] = [sealed, sealed.live()];
    this.#taskOn(heap).hold(key);
    return { heap, isolated, key, serial, length, offset, live: () => arrays };
  }

  endTasks(): void {
    for (const task of this.tasks.values()) task.end();
  }

  /** It is safe to call this twice. */
  release(): void {
    this.endTasks();
    for (const sealed of this.#sealed.splice(0)) sealed.dispose();
    for (const bytes of this.#copies.splice(0)) bytes.fill(0);
  }
}
