// Loans that last until a promise settles, and wait their turn for a window.
//
// Loans inside loans could wait for ever, with every window held by a loan that waits on them. So the loans of
// each depth leave some windows to deeper ones. Knowing the depth takes an async context, which on Node 20 and 22
// slows every promise of the process; so a loan gets one only once windows are scarce.

import { AsyncLocalStorage } from "node:async_hooks";
import { codeOf, disposed } from "../base/errors";
import type { Heap } from "../memory/heap";
import { bytesFor, ONE_PAGE_LOAN } from "../memory/reserve";
import type { Sealed } from "../memory/sealed";
import type { Secret } from "../memory/secret";
import { Task } from "../memory/task";
import { pageSize } from "../native/addon";
import { leaveLine, takeTurn, type Waiter } from "./line";
import { checkWindow, conclude, giveBack, show } from "./loan";
import { MAX_WINDOWS, poolOf, SCARCE, windowsOut } from "./pool";
import type { Window } from "./window";

/** This many of one depth may run however little they leave. */
const FEW = 8;
/** But they leave these pages to deeper loans and to new secrets, for as long as they can wait. */
const LAST_PAGES = 2;
/** What the loans of each depth leave of what was left to them. */
const LEFT_FREE = 1 / 4;

type Borrower<T> = (bytes: Buffer) => T | PromiseLike<T>;

let context: AsyncLocalStorage<Turn> | undefined;
const running = { all: 0, tracked: 0, byDepth: [0] };

function depthHere(): number {
  const outer = running.tracked > 0 ? context?.getStore() : undefined;
  return outer?.window === undefined ? 0 : outer.depth + 1;
}

class Turn extends Task implements Waiter {
  readonly depth: number = depthHere();
  /** Set while the loan runs. */
  window: Window | undefined;
  /** What it has been shown. */
  private loan: { secret: Secret; window: Window; serial: number; view: Buffer } | undefined;
  private tracked = false;

  /** `source` is the secret, or opens it. */
  constructor(
    heap: Heap,
    private readonly size: number,
    private readonly source: Secret | (() => Secret),
  ) {
    super(heap);
  }

  /** A secret that has yet to be opened needs room for that too, which under `maxBytes` is its own heap's to give. */
  get need(): string {
    const { depth, heap, size, source } = this;
    const room = typeof source !== "function" ? "none" : heap.maxBytes === Infinity ? "any" : heap.id;
    return `${depth} ${heap.backend} ${bytesFor(size)} ${room}`;
  }

  attempt(overdue: boolean): boolean {
    const { source } = this;
    return typeof source === "function" ? this.openAndShow(source, overdue) : this.show(source, overdue);
  }

  private openAndShow(open: () => Secret, overdue: boolean): boolean {
    let secret: Secret;
    try {
      secret = open();
    } catch (error) {
      if (this.willHaveRoom(codeOf(error))) return false;
      throw error;
    }
    let shown = false;
    try {
      shown = this.show(secret, overdue);
      return shown;
    } finally {
      if (!shown) secret.dispose();
    }
  }

  /** Want of room is a reason to wait only if a running loan will give some back. */
  private willHaveRoom(code: unknown): boolean {
    if (code === "ERR_LOCKBUF_LOCK_FAILED") return running.all > 0;
    if (code !== "ERR_LOCKBUF_HEAP_FULL") return false;
    for (const task of this.heap.tasks) {
      if (task instanceof Turn && task.window && typeof task.source === "function") return true;
    }
    return false;
  }

  private findWindow(secret: Secret, overdue: boolean): Window | undefined {
    const { size, depth, heap } = this;
    const pool = poolOf(heap);
    const [load, peers, small] = [pool.loadAfter(size), running.byDepth[depth] ?? 0, size <= ONE_PAGE_LOAN];
    // One window always stays for `use`.
    const windows = MAX_WINDOWS - 1 - windowsOut();
    const crowded = peers >= FEW && running.tracked > 0 && load >= 1 - LEFT_FREE ** (depth + 1);
    const cramped = peers > 0 && small && Math.min(pool.roomAfter(size) / pageSize(), windows - 1) < LAST_PAGES;
    if (crowded || (cramped && !overdue)) return undefined;
    this.tracked = depth > 0 || load >= SCARCE;

    const spare = windows > 0 && (overdue || pool.hasRoom(size)) ? pool.takeSpare(size, secret.isolated) : undefined;
    if (spare) return spare;
    // While the reserve is out, `use` needs a page for a spare. So it goes only to a loan that can do without that
    // page, that has no other to wait for, or that may be inside an untracked one.
    const entitled = small ? overdue && running.tracked < running.all : overdue || pool.roomAfter(0) >= 0;
    const reserve = entitled || peers === 0 ? pool.takeReserve(size, secret.isolated) : undefined;
    const unlocked = windows > 0 && heap.goesOnUnlocked && (overdue || depth > 0 || !secret.lockedAtRest);
    return reserve ?? (unlocked ? pool.takeUnlocked(size, secret.isolated, heap) : undefined);
  }

  private show(secret: Secret, overdue: boolean): boolean {
    const window = this.findWindow(secret, overdue);
    if (window === undefined) return false;
    window.ofTask = true;
    this.window = window;
    this.count(1);
    this.loan = { secret, window, serial: window.serial, view: show(secret, window) };
    this.release();
    return true;
  }

  private count(by: 1 | -1): void {
    running.all += by;
    running.byDepth[this.depth] = (running.byDepth[this.depth] ?? 0) + by;
    if (!this.tracked) return;
    running.tracked += by;
    if (running.tracked === 0) context?.disable();
  }

  override cut(): void {
    leaveLine(this, disposed());
    this.end();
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
      const waiting = takeTurn(this);
      if (waiting) {
        if (lent) this.hold(lent);
        await waiting;
      }
      const { secret, window, serial, view } = this.loan as NonNullable<Turn["loan"]>;
      if (window.serial !== serial) throw disposed();
      let result: T;
      try {
        if (this.tracked) context ??= new AsyncLocalStorage();
        result = await (this.tracked && context ? context.run(this, fn, view) : fn(view));
      } catch (error) {
        checkWindow(window, serial, error);
        throw error;
      }
      conclude(secret, window, serial, writable);
      return result;
    } finally {
      if (lent) lent.loans -= writable ? -1 : 1;
      else this.loan?.secret.dispose();
      // A purge or an async context may keep this turn, and the view would keep its memory.
      this.loan = undefined;
      this.end();
    }
  }
}

export function lendUntilSettled<T>(secret: Secret, writable: boolean, fn: Borrower<T>): Promise<T> {
  const { size } = writable ? secret.writable() : secret.readable();
  return new Turn(secret.heap, size, secret).run(writable, fn);
}

/** Opens the secret only when its turn has come. */
export function lendSealed<T>(sealed: Sealed, fn: Borrower<T>): Promise<T> {
  const { placement, size } = sealed;
  return sealed.keptFor((open) => new Turn(placement.heap, size, open).run(false, fn));
}
