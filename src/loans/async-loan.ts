// Loans that last until a promise settles, and wait their turn for a window.
//
// Nested loans could deadlock, with every window held by an outer loan that waits for an inner one. So the loans of
// each nesting depth may use only a share of the windows and the lock limit. Only the first may take the reserve.
//
// To know its depth, a loan must run inside a tracked one, which is a loan with an AsyncLocalStorage context. That slows
// every promise on Node 20 and 22, so tracking starts only once a quarter of the share is used. A loan
// inside an untracked one counts as depth 0. If the share is full, it waits until the tracked loans have ended.
//
// A loan can also last for hours, or wait for another of its own depth. So once a queue has stalled, the first few
// loans of its group may go beyond the share.

import { AsyncLocalStorage } from "node:async_hooks";
import { codeOf, disposed } from "../base/errors";
import type { LoanBytes } from "../base/types";
import type { Heap } from "../memory/heap";
import { bytesFor, ONE_PAGE_LOAN } from "../memory/reserve";
import type { OpenSecret } from "../memory/secret";
import { Task } from "../memory/task";
import type { Sealed } from "../sealed/sealed";
import { checkWindow, commitLoan, copyIntoWindow, giveBack } from "./loan";
import { poolOf, windowsLeft } from "./pool";
import { leaveQueue, startOrEnqueue, type Waiter } from "./queue";
import type { Window } from "./window";

/** This many loans may take half of the lock budget. More may take a quarter, leaving room for callbacks' secrets. */
const FEW = 8;

/** The running loans of one depth. Small and large loans form separate groups, so that neither delays the other. */
interface Group {
  loans: number;
  bytes: number;
  tracked: number;
  /** Whether a queue has stalled behind these loans. Reset when the last of them ends. */
  stalled: boolean;
}

type Borrower<T> = (bytes: LoanBytes) => T | PromiseLike<T>;

let context: AsyncLocalStorage<AsyncLoan> | undefined;
let allTracked = 0;
const groups: Group[] = [];

function depthHere(): number {
  const outer = allTracked > 0 ? context?.getStore() : undefined;
  return outer?.window === undefined ? 0 : outer.depth + 1;
}

function groupOf(depth: number, size: number): Group {
  const index = 2 * depth + (size > ONE_PAGE_LOAN ? 1 : 0);
  groups[index] ??= { loans: 0, bytes: 0, tracked: 0, stalled: false };
  return groups[index];
}

class AsyncLoan extends Task implements Waiter {
  readonly depth: number = depthHere();
  /** Set while the loan runs. */
  window: Window | undefined;
  /** Set once the secret has been copied into the window. */
  private loan: { secret: OpenSecret; window: Window; serial: number; view: LoanBytes } | undefined;
  private tracked = false;
  /** Rejects without waiting for the callback. A stream never finishes once a purge has detached its chunk. */
  private abandon: (() => void) | undefined;

  /** `source` is the secret, or a function that opens a sealed one. */
  constructor(
    heap: Heap,
    private readonly size: number,
    private readonly source: OpenSecret | (() => OpenSecret),
  ) {
    super(heap);
  }

  /** A sealed secret also needs room in its heap to be opened, so each heap has its own queue for those. */
  get queueKey(): string {
    const { depth, heap, size, source } = this;
    return `${depth} ${heap.backend} ${bytesFor(size)} ${typeof source === "function" ? heap.id : ""}`;
  }

  attempt(stalled: boolean): boolean {
    const { source } = this;
    const group = groupOf(this.depth, this.size);
    if (stalled && group.loans > 0) group.stalled = true;
    if (typeof source !== "function") return this.start(source);
    let secret: OpenSecret | undefined;
    try {
      secret = source();
      return this.start(secret);
    } catch (error) {
      if (this.willHaveRoom(codeOf(error))) return false;
      throw error;
    } finally {
      if (this.loan === undefined) secret?.dispose();
    }
  }

  /** Lack of room is a reason to wait only if a running loan will give some back. */
  private willHaveRoom(code: unknown): boolean {
    if (code === "ERR_LOCKBUF_LOCK_FAILED") return groups.some(({ loans }) => loans > 0);
    if (code !== "ERR_LOCKBUF_HEAP_FULL") return false;
    for (const task of this.heap.tasks) {
      if (task instanceof AsyncLoan && task.window && typeof task.source === "function") return true;
    }
    return false;
  }

  private findWindow(secret: OpenSecret): Window | undefined {
    const { size, depth, heap } = this;
    const [pool, group, { isolated }] = [poolOf(heap), groupOf(depth, size), secret];
    const unlocked = heap.goesOnUnlocked && !secret.lockedAtRest;
    // How much of its share the group would use with this loan, where 1 is all of it. Three times what is
    // left makes three quarters of the whole, and a third of what is left makes a quarter.
    const ofWindows = (group.loans + 1) / (3 * Math.max(windowsLeft() - 1, 0));
    const ofBudget = ((group.bytes + bytesFor(size)) * (group.loans < FEW ? 1 : 3)) / Math.max(pool.roomAfter(size), 0);
    const used = unlocked ? ofWindows : Math.max(ofWindows, ofBudget);
    const first = group.tracked === 0;
    const exempt = group.stalled && group.loans < FEW && ofWindows <= 1;
    if (used > 1 && !first && !exempt) return undefined;

    const extra = pool.hasRoom(size) ? pool.takeExtra(size, isolated, heap) : undefined;
    this.tracked = depth > 0 || used > 1 / 4 || (extra === undefined && !unlocked);
    // A large loan that takes the reserve has to leave a page for the keys that its callback may borrow.
    const mayTakeReserve = first || (exempt && size > ONE_PAGE_LOAN && pool.roomAfter(0) >= 0);
    const locked = extra ?? (mayTakeReserve ? pool.takeReserve(size, isolated) : undefined);
    return locked ?? (first || unlocked ? pool.takeUnlocked(size, isolated, heap) : undefined);
  }

  private start(secret: OpenSecret): boolean {
    const window = this.findWindow(secret);
    if (window === undefined) return false;
    window.ownedByTask = true;
    this.window = window;
    this.count(1);
    this.loan = { secret, window, serial: window.serial, view: copyIntoWindow(secret, window) };
    this.release();
    return true;
  }

  private count(by: 1 | -1): void {
    const group = groupOf(this.depth, this.size);
    group.loans += by;
    group.bytes += by * bytesFor(this.size);
    if (group.loans === 0) group.stalled = false;
    if (!this.tracked) return;
    group.tracked += by;
    allTracked += by;
    if (allTracked === 0) context?.disable();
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
    const lent = typeof this.source === "function" ? undefined : this.source;
    if (lent) lent.loans += writable ? -1 : 1;
    try {
      const waiting = startOrEnqueue(this);
      if (waiting) {
        if (lent) this.hold(lent);
        await waiting;
      }
      const { secret, window, serial, view } = this.loan as NonNullable<AsyncLoan["loan"]>;
      if (window.serial !== serial) throw disposed();
      let result: T;
      try {
        if (this.tracked) context ??= new AsyncLocalStorage();
        result = await new Promise<T>((resolve, reject) => {
          this.abandon = reject;
          Promise.resolve(this.tracked && context ? context.run(this, fn, view) : fn(view)).then(resolve, reject);
        });
      } catch (error) {
        checkWindow(window, serial, error);
        throw error;
      }
      commitLoan(secret, window, serial, writable);
      return result;
    } finally {
      if (lent) lent.loans -= writable ? -1 : 1;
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
