// Async loans wait their turn for a window. A loan that is asked for inside another could wait for ever,
// with every window held by a loan that waits on it; so the queue tracks which loan asked, and rejects
// with BUSY once no running loan can finish.

import { AsyncLocalStorage } from "node:async_hooks";
import type { Heap } from "../memory/heap";
import { poolOf } from "./pools";
import type { Window } from "./window";
import { MAX_WINDOWS } from "./window-pool";

/** Half the windows, which leaves some for the loans inside these. */
const MAX_OUTER = MAX_WINDOWS / 2;
/** The reserve and one more stay free for `use`. */
const MAX_NESTED = MAX_WINDOWS - 2;
/** How long to wait for a window held through `lend`, whose holder may be the very code that waits. */
const PATIENCE_MS = 1000;

interface Turn {
  readonly heap: Heap;
  readonly size: number;
  /** The loans that were running around the call. */
  readonly outer: readonly Turn[];
  /** How many loans inside this one are waiting. */
  blocked: number;
  settle?: (outcome: Window | Error) => void;
}

const context = new AsyncLocalStorage<Turn>();
const running = new Set<Turn>();
const waitingOuter = new Set<Turn>();
const waitingNested = new Set<Turn>();
let patience: NodeJS.Timeout | undefined;

function lineOf(turn: Turn): Set<Turn> {
  return turn.outer.length > 0 ? waitingNested : waitingOuter;
}

function start(turn: Turn): Window | undefined {
  if (running.size >= (turn.outer.length > 0 ? MAX_NESTED : MAX_OUTER)) return undefined;
  const { heap, size } = turn;
  // The reserve is a last resort: while an async loan holds it, `use` has no window of its own.
  const window =
    poolOf(heap).take(size, heap, false) ?? (running.size === 0 ? poolOf(heap).take(size, heap, true) : undefined);
  if (window) running.add(turn);
  return window;
}

function leaveLine(turn: Turn, outcome: Window | Error): void {
  lineOf(turn).delete(turn);
  for (const outer of turn.outer) outer.blocked--;
  turn.settle?.(outcome);
}

function serve(line: Set<Turn>): void {
  for (const turn of line) {
    const window = start(turn);
    if (!window) return;
    leaveLine(turn, window);
  }
}

function advance(): void {
  serve(waitingNested);
  for (const turn of waitingNested) {
    if (running.size === 0 || ![...running].every((loan) => loan.blocked > 0)) break;
    leaveLine(turn, poolOf(turn.heap).busy());
  }
  if (waitingNested.size === 0) serve(waitingOuter);

  const waiting = waitingNested.size + waitingOuter.size > 0;
  if (running.size > 0 || !waiting) {
    clearTimeout(patience);
    patience = undefined;
  } else patience ??= setTimeout(giveUp, PATIENCE_MS);
  // On Node 20 and 22, a context in use slows every promise of the process.
  if (running.size === 0 && !waiting) context.disable();
}

function giveUp(): void {
  for (const turn of [...waitingNested, ...waitingOuter]) leaveLine(turn, start(turn) ?? poolOf(turn.heap).busy());
  advance();
}

function waitInLine(turn: Turn): Promise<Window> {
  return new Promise((resolve, reject) => {
    turn.settle = (outcome) => (outcome instanceof Error ? reject(outcome) : resolve(outcome));
    for (const outer of turn.outer) outer.blocked++;
    lineOf(turn).add(turn);
    poolOf(turn.heap).onReturn = () => {
      if (waitingNested.size + waitingOuter.size > 0) queueMicrotask(advance);
    };
    advance();
  });
}

/** Runs `work` as soon as there is a window for it, at once if there is one now. Revokes it afterwards. */
export async function withWindowAsync<T>(heap: Heap, size: number, work: (window: Window) => Promise<T>): Promise<T> {
  const around = context.getStore();
  const outer = around ? [...around.outer, around].filter((loan) => running.has(loan)) : [];
  const turn: Turn = { heap, size, outer, blocked: 0 };
  const window = (lineOf(turn).size === 0 && start(turn)) || (await waitInLine(turn));
  try {
    return await context.run(turn, work, window);
  } finally {
    window.revoke();
    running.delete(turn);
    poolOf(heap).giveBack(window);
    advance();
  }
}

export function takeWindow(heap: Heap, size: number): Window {
  const window = poolOf(heap).take(size, heap, true);
  if (!window) throw poolOf(heap).busy();
  return window;
}

/** Runs `work` with a window, or throws BUSY. Revokes it afterwards. */
export function withWindow<T>(heap: Heap, size: number, work: (window: Window) => T): T {
  const window = takeWindow(heap, size);
  try {
    return work(window);
  } finally {
    window.revoke();
    poolOf(heap).giveBack(window);
  }
}
