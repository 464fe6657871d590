// The queue of derivations. Each runs on a thread of its own once the addon admits it (native-rs/src/derive/running.rs).

import { availableParallelism } from "node:os";
import { aborted, checkNotAborted, onAbort } from "../base/abort";
import { corrupted, disposed, formatBytes, fromAddon, LockbufError } from "../base/errors";
import { clearTimeout, setTimeout } from "../base/host";
import { describe } from "../calls/block";
import { CHUNK } from "../calls/chunks";
import { lockFor } from "../calls/compute";
import { isOpen, isPlain, type Operand, sizeOf } from "../calls/operands";
import { HeldInputs, type HeldOperand } from "../io/inputs";
import { freeIdle, limitIsTight, lockFailed } from "../memory/budget";
import type { Heap } from "../memory/heap";
import { OpenSecret, type Placement } from "../memory/secret";
import { Task } from "../memory/task";
import { addon } from "../native/addon";
import { DEFAULT_MAX_MEMORY, memoryRoom, type Recipe } from "./parameters";

/** As many as Node's own pool would run. */
const MAX_RUNNING = Math.min(availableParallelism(), 4);
/** With the last report, that makes fewer than 20 in any second. */
const PROGRESS_MS = 60;
/** Plain inputs are copied to locked pages. Under a tight limit, they are sealed instead if they add up to more. */
const MAX_PLAIN_BYTES = 4 * CHUNK;
const STARTS_A_THREAD = /^(pthread_create|CreateThread)$/;

export interface Order {
  readonly recipe: Recipe;
  /** In the order that the addon's `Recipe` gives, each as its parts. */
  readonly inputs: Operand[][];
  readonly placement: Placement;
  readonly size: number;
  readonly signal?: AbortSignal | undefined;
  readonly onProgress?: ((done: number) => void) | undefined;
}

const waiting = new Set<QueuedDerivation>();
const running = new Set<QueuedDerivation>();

function noWorkMemory(bytes: number, cause: Error): LockbufError {
  const message =
    `The system refused the ${formatBytes(bytes)} of work memory that this derivation needs. Raise the process's cap ` +
    "on memory (`ulimit -v` or `ulimit -d`) by that much, or choose a lower memory cost for a new key.";
  return new LockbufError("HEAP_FULL", message, cause);
}

/** `purgeAsync` waits for a derivation that is running, but one that has not begun has nothing to finish. */
class DerivationTask extends Task {
  constructor(
    heap: Heap,
    private readonly derivation: QueuedDerivation,
  ) {
    super(heap, () => derivation.fail(disposed()));
  }

  override ended(): Promise<void> {
    const ended = super.ended();
    if (waiting.has(this.derivation)) this.cut();
    return ended;
  }
}

class QueuedDerivation {
  /** Held to the end, so that changing a secret is not BUSY only under load. */
  readonly #held: HeldInputs;
  readonly #inputs: HeldOperand[][] = [];
  #id: number | null = null;
  #progressTimer: NodeJS.Timeout | undefined;
  /** Settles after every promise that `onProgress` has returned. */
  #reports: Promise<unknown> | undefined;
  /** The result, until the caller has it. */
  #key: OpenSecret | undefined;
  /** What it will reject with, once its thread has stopped. */
  #cancelled: { error: unknown } | undefined;
  readonly #stopListening: (() => void) | undefined;

  constructor(
    readonly order: Order,
    private readonly resolve: (key: OpenSecret) => void,
    private readonly reject: (error: unknown) => void,
  ) {
    const held = new HeldInputs(order.placement.heap, (heap) => new DerivationTask(heap, this));
    this.#held = held;
    try {
      order.placement.heap.expectSecret();
      const sealsPlain = sizeOf(order.inputs.flat().filter(isPlain)) > MAX_PLAIN_BYTES && limitIsTight();
      const hold = (part: Operand) => (sealsPlain && isPlain(part) ? held.seal(part) : held.hold(part));
      this.#inputs = order.inputs.map((parts) => parts.map(hold));
      this.#checkWanted();
      this.#stopListening = onAbort(order.signal, () => this.#cancel(aborted(order.signal, "derivation")));
    } catch (error) {
      this.#end();
      throw error;
    }
  }

  /** What it takes of the lock limit, but for its work memory. */
  get #bytes(): number {
    const parts = this.#inputs.flat();
    const open = parts.filter((part) => isPlain(part) || isOpen(part));
    return addon().derivationOverhead(open.length < parts.length) + this.order.size + sizeOf(open);
  }

  /** False if it has to wait for another derivation to end. */
  start(): boolean {
    try {
      this.#checkWanted();
      // Its thread cannot ask for room.
      if (this.order.recipe.mustLockWork) freeIdle();
      lockFor([...this.#held.tasks.keys()], this.#bytes, (locked) => this.#startThread(locked));
      if (!waiting.has(this)) return true;
      if (this.#id === null) return false;
      waiting.delete(this);
      running.add(this);
      this.#reportSoon(0);
    } catch (error) {
      this.fail(error);
    }
    return true;
  }

  #startThread(locked: boolean): void {
    const { recipe, size } = this.order;
    const order = {
      recipe: recipe.native,
      size,
      secretmem: [...this.#held.tasks.keys()].some((heap) => heap.backend === "secretmem"),
      locked,
      lockedBytes: this.#bytes,
      mustLockWork: recipe.mustLockWork,
      workBytes: recipe.workBytes,
      maxThreads: availableParallelism(),
      maxRunning: MAX_RUNNING,
      maxWorkBytes: Math.min(DEFAULT_MAX_MEMORY, memoryRoom()),
    };
    try {
      const callBack = () => (id === null ? advance() : this.#finish());
      const id: number | null = addon().startDerivation(order, describe(this.#inputs, []), callBack);
      this.#id = id;
    } catch (error) {
      // The caller takes any other refusal for that of a lock.
      if (!STARTS_A_THREAD.test((error as Error).message)) throw error;
      this.fail(fromAddon(error));
    }
  }

  #reportSoon(reported: number): void {
    if (!this.order.onProgress) return;
    this.#progressTimer = setTimeout(() => {
      const done = addon().derivationProgress(this.#id as number);
      // First, so that an `onProgress` that ends the derivation clears the timer too.
      this.#reportSoon(done);
      try {
        if (done > reported && done < 1) this.#report(done);
      } catch (error) {
        this.#cancel(error);
      }
    }, PROGRESS_MS);
  }

  /** Unlike a purge, this does not hold up the event loop while the thread stops and wipes its memory. */
  #cancel(error: unknown): void {
    this.#cancelled ??= { error };
    clearTimeout(this.#progressTimer);
    if (running.has(this)) addon().cancelDerivation(this.#id as number);
    else this.fail(error);
  }

  #checkWanted(): void {
    if (this.#cancelled) throw this.#cancelled.error;
    checkNotAborted(this.order.signal, "derivation");
    // After `purgeAsync`, there is nowhere to keep the key.
    for (const task of this.#held.tasks.values()) if (task.purged) throw disposed();
  }

  /** A promise from `onProgress` that rejects ends the derivation, as an exception does. */
  #report(done: number): void {
    const result: unknown = this.order.onProgress?.(done);
    if (typeof (result as PromiseLike<unknown> | undefined)?.then !== "function") return;
    this.#reports = Promise.all([this.#reports, result]).catch((error) => this.#cancel(error));
  }

  #after(ms: number): Promise<void> {
    return new Promise((resolve) => {
      this.#progressTimer = setTimeout(resolve, ms);
    });
  }

  async #finish(): Promise<void> {
    if (!running.delete(this)) return;
    const { placement, size } = this.order;
    clearTimeout(this.#progressTimer);
    try {
      this.#checkWanted();
      const key = OpenSecret.create(placement, size, (secret) => this.#collect(secret));
      this.#key = key;
      this.#report(1);
      // Only for a moment, since `onProgress` may itself be waiting for the key.
      if (this.#reports) await Promise.race([this.#reports, this.#after(PROGRESS_MS)]);
      this.#checkWanted();
      this.#key = undefined;
      this.#end();
      this.resolve(key);
    } catch (error) {
      this.fail(error);
    }
  }

  #collect(output: OpenSecret): void {
    try {
      addon().finishDerivation(this.#id as number, describe([], output));
    } catch (error) {
      const cause = fromAddon(error);
      if (cause.syscall === "unseal") throw corrupted("A sealed secret was changed");
      const { mustLockWork, workBytes } = this.order.recipe;
      throw mustLockWork ? lockFailed(workBytes, cause) : noWorkMemory(workBytes, cause);
    }
  }

  fail(error: unknown): void {
    this.#end();
    this.reject(this.#cancelled ? this.#cancelled.error : error);
  }

  /** Stops and wipes whatever is left of it. */
  #end(): void {
    if (this.#id !== null) addon().stopDerivation(this.#id);
    clearTimeout(this.#progressTimer);
    this.#stopListening?.();
    waiting.delete(this);
    running.delete(this);
    this.#held.release();
    this.#key?.dispose();
    // Not at once: a purge may be about to cut the next one too. Fake timers hold back `queueMicrotask`.
    void Promise.resolve().then(advance);
  }
}

function advance(): void {
  for (const derivation of waiting) if (!derivation.start()) return;
  addon().stopWaitingForDerivations();
}

/** `wrap` runs as soon as the key exists, before any purge. */
export function derive<T>(order: Order, wrap: (key: OpenSecret) => T): Promise<T> {
  return new Promise((resolve, reject) => {
    waiting.add(new QueuedDerivation(order, (key) => resolve(wrap(key)), reject));
    advance();
  });
}
