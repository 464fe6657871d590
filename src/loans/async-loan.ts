// Loans that last until a promise settles, and wait their turn for a window.
//
// Nested loans could deadlock, with every window held by an outer loan that waits for an inner one. So the loans of
// one size and nesting depth share half of what is left. They can also last for hours, or wait for each other, so the
// head of a queue that has stalled may go beyond that share, while they are few.

import { AsyncLocalStorage } from "node:async_hooks";
import { codeOf, disposed } from "../base/errors";
import type { LoanBytes } from "../base/types";
import type { Heap } from "../memory/heap";
import { bytesFor } from "../memory/reserve";
import type { OpenSecret } from "../memory/secret";
import { Task } from "../memory/task";
import type { Sealed } from "../sealed/sealed";
import { checkWindow, commitLoan, copyIntoWindow, giveBack } from "./loan";
import { poolOf } from "./pool";
import { leaveQueue, startOrEnqueue, type Waiter } from "./queue";
import type { Window } from "./window";

type Borrower<T> = (bytes: LoanBytes) => T | PromiseLike<T>;

/** Only this many may go beyond their share. A burst of slow loans would else take the room that its callbacks need. */
const FEW = 8;

/** Tells a loan which one it is inside. It slows every promise on Node 20 and 22, so it is on only while loans run. */
let context: AsyncLocalStorage<AsyncLoan> | undefined;
/** How many loans of each kind are running. */
const running = new Map<string, number>();

function depthHere(): number {
  const outer = context?.getStore();
  return outer?.window === undefined ? 0 : outer.depth + 1;
}

class AsyncLoan extends Task implements Waiter {
  readonly depth: number = depthHere();
  /** Loans of one kind have the same depth, and need the same windows. */
  private readonly kind: string;
  /** Set while the loan runs. */
  window: Window | undefined;
  /** Set once the secret has been copied into the window. */
  private loan: { secret: OpenSecret; window: Window; serial: number; view: LoanBytes } | undefined;
  /** Rejects without waiting for the callback. A stream never finishes once a purge has detached its chunk. */
  private abandon: (() => void) | undefined;

  /** `source` is the secret, or a function that opens a sealed one. */
  constructor(
    heap: Heap,
    private readonly size: number,
    private readonly source: OpenSecret | (() => OpenSecret),
  ) {
    super(heap);
    this.kind = `${this.depth} ${heap.backend} ${bytesFor(size)}`;
  }

  /** A sealed secret also needs room in its heap to be opened, so each heap has its own queue for those. */
  get queueKey(): string {
    return typeof this.source === "function" ? `${this.kind} ${this.heap.id}` : this.kind;
  }

  attempt(stalled: boolean): boolean {
    const { source } = this;
    if (typeof source !== "function") return this.start(source, stalled);
    let secret: OpenSecret | undefined;
    try {
      secret = source();
      return this.start(secret, stalled);
    } catch (error) {
      if (this.willHaveRoom(codeOf(error))) return false;
      throw error;
    } finally {
      if (this.loan === undefined) secret?.dispose();
    }
  }

  /** Lack of room is a reason to wait only if a running loan will give some back. */
  private willHaveRoom(code: unknown): boolean {
    if (code === "ERR_LOCKBUF_LOCK_FAILED") return running.size > 0;
    if (code !== "ERR_LOCKBUF_HEAP_FULL") return false;
    for (const task of this.heap.tasks) {
      if (task instanceof AsyncLoan && task.window && typeof task.source === "function") return true;
    }
    return false;
  }

  private findWindow(secret: OpenSecret, stalled: boolean): Window | undefined {
    const { size, heap } = this;
    const [pool, { isolated }, others] = [poolOf(heap), secret, running.get(this.kind) ?? 0];
    const unlocked = heap.goesOnUnlocked && !secret.lockedAtRest;
    const mayExceedShare = stalled && others < FEW;
    // Within its share, it leaves room for as many loans as its kind then has.
    if (others > 0 && !mayExceedShare && !pool.hasRoomFor(others + 2, unlocked ? undefined : size)) return undefined;
    // The last window is left for whatever the running loans' callbacks may borrow.
    const mayTakeReserve = (): boolean => others === 0 || (mayExceedShare && pool.hasRoomFor(1, 0));
    return (
      pool.takeExtra(size, isolated, heap) ??
      (mayTakeReserve() ? pool.takeReserve(size, isolated) : undefined) ??
      (others === 0 || unlocked ? pool.takeUnlocked(size, isolated, heap) : undefined)
    );
  }

  private start(secret: OpenSecret, stalled: boolean): boolean {
    const window = this.findWindow(secret, stalled);
    if (window === undefined) return false;
    window.ownedByTask = true;
    this.window = window;
    this.count(1);
    this.loan = { secret, window, serial: window.serial, view: copyIntoWindow(secret, window) };
    this.release();
    return true;
  }

  private count(by: 1 | -1): void {
    const count = (running.get(this.kind) ?? 0) + by;
    if (count > 0) running.set(this.kind, count);
    else running.delete(this.kind);
    if (running.size === 0) context?.disable();
  }

  override cut(): void {
    leaveQueue(this, disposed());
    this.end();
    this.abandon?.();
  }

  override end(): void {
    const { window } = this;
    if (window !== undefined) {
      this.window = undefined;
      this.count(-1);
      giveBack(window);
    }
    super.end();
  }

  async run<T>(writable: boolean, fn: Borrower<T>): Promise<T> {
    const open = typeof this.source === "function" ? undefined : this.source;
    if (open) open.loans += writable ? -1 : 1;
    try {
      const waiting = startOrEnqueue(this);
      if (waiting) {
        if (open) this.hold(open);
        await waiting;
      }
      const { secret, window, serial, view } = this.loan as NonNullable<AsyncLoan["loan"]>;
      if (window.serial !== serial) throw disposed();
      let result: T;
      try {
        result = await new Promise<T>((resolve, reject) => {
          this.abandon = reject;
          context ??= new AsyncLocalStorage();
          Promise.resolve(context.run(this, fn, view)).then(resolve, reject);
        });
      } catch (error) {
        checkWindow(window, serial, error);
        throw error;
      }
      commitLoan(secret, window, serial, writable);
      return result;
    } finally {
      if (open) open.loans -= writable ? -1 : 1;
      else this.loan?.secret.dispose();
      // A purge or an async context may keep this object, and the view would keep its memory.
      this.loan = undefined;
      this.end();
    }
  }
}

export function lendUntilSettled<T>(secret: OpenSecret, writable: boolean, fn: Borrower<T>): Promise<T> {
  const { size } = writable ? secret.writable() : secret.readable();
  return new AsyncLoan(secret.heap, size, secret).run(writable, fn);
}

/** Opens the secret only when its turn has come. */
export function lendSealed<T>(sealed: Sealed, fn: Borrower<T>): Promise<T> {
  const { placement, size } = sealed;
  return sealed.keepDuring((open) => new AsyncLoan(placement.heap, size, open).run(false, fn));
}
