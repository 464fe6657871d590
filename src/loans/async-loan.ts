// Loans that last until a promise settles, and wait their turn for a window.
//
// Loans inside loans could wait for ever, with every window held by a loan that waits on them. So outer loans
// leave some windows free, and those are for loans that are known to be nested. Knowing that takes an async
// context, which on Node 20 and 22 slows every promise of the process; so a loan gets one only once windows are scarce.

import { AsyncLocalStorage } from "node:async_hooks";
import { codeOf, disposed } from "../base/errors";
import { lockLimit } from "../memory/budget";
import type { Heap } from "../memory/heap";
import { ONE_PAGE_LOAN } from "../memory/reserve";
import type { Sealed } from "../memory/sealed";
import type { Secret } from "../memory/secret";
import { Task } from "../memory/task";
import { pageSize } from "../native/addon";
import { leaveLine, takeTurn, type Waiter } from "./line";
import { checkWindow, conclude, giveBack, show } from "./loan";
import { MAX_WINDOWS, poolOf, windowsOut } from "./pool";
import type { Window } from "./window";

/** This many may run however little of the limit they leave. */
const FEW = 8;
/** But they leave these pages to the secrets that a callback reads or derives, for as long as they can wait. */
const LAST_PAGES = 2;
/** Windows are scarce once this share of them, or of the limit, is all that is left. */
const SCARCE = 1 / 2;
/** What outer loans leave to nested ones, to `use`, and to new secrets. */
const LEFT_FREE = 1 / 4;

type Borrower<T> = (bytes: Buffer) => T | PromiseLike<T>;

let context: AsyncLocalStorage<Turn> | undefined;
const running = { all: 0, nested: 0, tracked: 0 };

function inRunningLoan(): boolean {
  return context?.getStore()?.window !== undefined;
}

class Turn extends Task implements Waiter {
  readonly urgent: boolean = running.tracked > 0 && inRunningLoan();
  /** Set while the loan runs. */
  window: Window | undefined;
  /** What it has been shown. */
  private loan: { secret: Secret; window: Window; serial: number; view: Buffer } | undefined;
  private tracked = false;

  /** `start` calls `show` with the secret, if it can have that now. */
  constructor(
    heap: Heap,
    readonly size: number,
    private readonly start: (turn: Turn, overdue: boolean) => boolean,
  ) {
    super(heap);
  }

  attempt(overdue: boolean): boolean {
    return this.start(this, overdue);
  }

  private findWindow(secret: Secret, overdue: boolean): Window | undefined {
    const { size, urgent, heap } = this;
    const pool = poolOf(heap);
    const [room, limit, left] = [pool.roomAfter(size), lockLimit(), 1 - windowsOut() / MAX_WINDOWS];
    const crowded = running.all >= FEW && running.tracked > 0 && (left <= LEFT_FREE || room < limit * LEFT_FREE);
    const cramped = running.all > 0 && !overdue && room < LAST_PAGES * pageSize();
    if ((crowded || (cramped && size <= ONE_PAGE_LOAN)) && !urgent) return undefined;
    this.tracked = left <= SCARCE || room < limit * SCARCE;

    const more = windowsOut() < MAX_WINDOWS - 1;
    const spare = more && (overdue || pool.hasRoom(size)) ? pool.takeSpare(size, secret.isolated) : undefined;
    if (spare) return spare;
    // While the reserve is out, `use` needs a page for a spare. So it goes to a loan that has nothing else to wait for.
    const alone = (urgent ? running.nested : running.all) === 0;
    const large = size > ONE_PAGE_LOAN && (overdue || pool.roomAfter(0) >= 0);
    const reserve = alone || large ? pool.takeReserve(size, secret.isolated) : undefined;
    const unlocked = more && heap.goesOnUnlocked && (overdue || urgent || !secret.lockedAtRest);
    return reserve ?? (unlocked ? pool.takeUnlocked(size, secret.isolated, heap) : undefined);
  }

  show(secret: Secret, overdue: boolean): boolean {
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
    if (this.urgent) running.nested += by;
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

  /** `lent` is what it holds while it waits, if it has its secret by then. */
  async run<T>(lent: Secret | undefined, writable: boolean, fn: Borrower<T>): Promise<T> {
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
      this.end();
    }
  }
}

export function lendUntilSettled<T>(secret: Secret, writable: boolean, fn: Borrower<T>): Promise<T> {
  const { size } = writable ? secret.writable() : secret.readable();
  return new Turn(secret.heap, size, (turn, overdue) => turn.show(secret, overdue)).run(secret, writable, fn);
}

/** Want of room to open it in is a reason to wait, if any loan will give some back. */
function openAndShow(open: () => Secret, turn: Turn, overdue: boolean): boolean {
  let secret: Secret;
  try {
    secret = open();
  } catch (error) {
    if (running.all > 0 && /_(LOCK_FAILED|HEAP_FULL)$/.test(String(codeOf(error)))) return false;
    throw error;
  }
  let shown = false;
  try {
    shown = turn.show(secret, overdue);
    return shown;
  } finally {
    if (!shown) secret.dispose();
  }
}

/** Opens the secret only when its turn has come. */
export function lendSealed<T>(sealed: Sealed, fn: Borrower<T>): Promise<T> {
  const { placement, size } = sealed;
  return sealed.keptFor((open) =>
    new Turn(placement.heap, size, (turn, overdue) => openAndShow(open, turn, overdue)).run(undefined, false, fn),
  );
}
