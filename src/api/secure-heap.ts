import { checkChoice, checkFlag, checkFunction, checkInteger, checkLimit, wrongType } from "../base/arguments";
import { LockbufError } from "../base/errors";
import type { HeapOptions, HeapStats } from "../base/types";
import { createHeap } from "../loans/pool";
import type { Heap } from "../memory/heap";
import { chooseBackend } from "../memory/region";
import type { Placement } from "../memory/secret";
import { type CallName, checkOptions } from "./options";

export interface AllocOptions {
  /** Default: the heap of the secret it derives from, else the default heap. */
  heap?: SecureHeap;
  /** Pages of its own, between guard pages, with no access while at rest. Costs a page and system calls. */
  isolated?: boolean;
}

export interface PurgeOptions {
  /** Milliseconds, after which what still runs is cut off as by `purge`. Default 5,000. */
  timeout?: number;
}

const DEFAULT_TIMEOUT_MS = 5000;
/** The longest that a timer can be set for. */
const MAX_TIMEOUT_MS = 2 ** 31 - 1;

/** @internal */
export function timeoutOf(options: PurgeOptions | undefined): number {
  const { timeout = DEFAULT_TIMEOUT_MS } = checkOptions("purgeAsync", options);
  if (timeout === Infinity) return MAX_TIMEOUT_MS;
  return checkInteger("options.timeout", typeof timeout === "number" ? Math.ceil(timeout) : timeout, MAX_TIMEOUT_MS);
}

function newHeap(options: HeapOptions | undefined): Heap {
  const { maxBytes, onLockFailure, backend, onStringify } = checkOptions("SecureHeap", options);
  return createHeap({
    maxBytes: checkLimit(maxBytes, Infinity, Infinity),
    goesOnUnlocked: checkChoice("options.onLockFailure", onLockFailure, ["throw", "warn"], "throw") === "warn",
    backend: chooseBackend(checkChoice("options.backend", backend, ["mlock", "secretmem", "auto"], "mlock")),
    onStringify: checkChoice("options.onStringify", onStringify, ["warn", "throw", "ignore"], "warn"),
  });
}

let heapOf: (heap: unknown) => Heap;
let defaultPlacement: Placement;

/** A group of secrets with its own pages, budget and sealing key: one per vault. */
export class SecureHeap implements Disposable {
  #heap: Heap;

  constructor(options?: HeapOptions) {
    this.#heap = newHeap(options);
  }

  static readonly default: SecureHeap = new SecureHeap();

  /** Options for the default heap. Throws CONFIGURED once that heap has been used. */
  static configure(options: HeapOptions): void {
    if (options === undefined) throw wrongType("options", "an object", options);
    checkOptions("SecureHeap", options);
    const current = SecureHeap.default.#heap;
    if (current.used) {
      throw new LockbufError("CONFIGURED", "The default heap is in use already. Configure it before its first secret.");
    }
    const heap = newHeap(options);
    current.dispose();
    SecureHeap.default.#heap = heap;
    defaultPlacement = { heap, isolated: false };
  }

  get backend(): "mlock" | "secretmem" {
    return this.#heap.backend;
  }

  stats(): HeapStats {
    return this.#heap.stats();
  }

  /** Disposes all its secrets, sealed and on loan too; running loans end in DISPOSED. The heap stays usable. */
  purge(): void {
    this.#heap.purger.purge();
  }

  /**
   * Disposes every secret as soon as no `delayPurge` is running, but lets async loans, writes and derivations finish on
   * their own copy. Resolves when no byte is left, and this thread's saves of plain bytes to a path have ended.
   */
  async purgeAsync(options?: PurgeOptions): Promise<void> {
    return this.#heap.purger.purgeAsync(timeoutOf(options));
  }

  /**
   * For a save of several steps. `purgeAsync` waits for `work`, within its timeout, before it wipes this heap.
   * `purge` and `dispose` do not wait. While a purge is waiting, new work is refused with DISPOSED.
   */
  async delayPurge<T>(work: () => T | PromiseLike<T>): Promise<T> {
    checkFunction(work, "work");
    this.#heap.expectSecret();
    return this.#heap.purger.delay(work);
  }

  /** Purges, then returns its memory to the system. The default heap, which others share, stays usable. */
  dispose(): void {
    if (this === SecureHeap.default) this.purge();
    else this.#heap.dispose();
  }

  [Symbol.dispose](): void {
    this.dispose();
  }

  /** @internal Also keeps Vue and others from wrapping it in a proxy, which private fields do not pass through. */
  get [Symbol.toStringTag](): string {
    return "SecureHeap";
  }

  static {
    Object.defineProperty(SecureHeap, "default", { writable: false, configurable: false });
    defaultPlacement = { heap: SecureHeap.default.#heap, isolated: false };
    heapOf = (heap) => {
      if (typeof heap === "object" && heap !== null && #heap in heap) return heap.#heap;
      throw wrongType("options.heap", "a SecureHeap", heap);
    };
  }
}

/** @internal The caller has put `options` through `checkOptions`. */
export function placementOf(options: AllocOptions | undefined, fallback = defaultPlacement): Placement {
  if (options?.heap === undefined && options?.isolated === undefined) return fallback;
  const { heap, isolated } = options;
  return {
    heap: heap === undefined ? fallback.heap : heapOf(heap),
    isolated: checkFlag("options.isolated", isolated, fallback.isolated),
  };
}

/** @internal For a call with no other options. It is short, so that V8 can inline all of an allocation. */
export function checkPlacement(call: CallName, options: AllocOptions | undefined): Placement {
  return options === undefined ? defaultPlacement : placementOf(checkOptions(call, options));
}
