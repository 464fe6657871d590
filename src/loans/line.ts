// Waiting for a window. Waiters that need the same thing stand in one line, first come first served, so that a
// large one holds up no small one. A line that does not move is sent away.

import { clearTimeout, setTimeout } from "../base/host";
import { roomChanged } from "../memory/budget";
import type { Heap } from "../memory/heap";
import { poolOf } from "./pool";

/** Time is counted in ticks, so that a blocked event loop uses up no patience. Each also looks for new room. */
export const pace = { tickMs: 250 };
/** 1 s, after which a waiter takes what it would rather leave to others. */
const OVERDUE_TICKS = 4;
/** 20 s: longer than a slow request, and short enough to end a deadlock before a user gives up. */
const PATIENCE_TICKS = 80;

export interface Waiter {
  readonly heap: Heap;
  /** Names its line. Whatever stops one waiter there must stop the others too. */
  readonly need: string;
  /** How many running loans it is inside. They wait for it, so the deepest goes first. */
  readonly depth: number;
  /** Takes a window if it can. What it throws ends the wait. */
  attempt(overdue: boolean): boolean;
}

interface Line {
  readonly depth: number;
  readonly waiters: Map<Waiter, { resolve(): void; reject(error: unknown): void }>;
  /** Since it last moved. */
  ticks: number;
}

const lines = new Map<string, Line>();
let clock: NodeJS.Timeout | undefined;
let serving = false;

/** Undefined if the waiter got its window at once. */
export function takeTurn(waiter: Waiter): Promise<void> | undefined {
  if ((lines.size === 0 || !lines.has(waiter.need)) && waiter.attempt(false)) return undefined;
  const line: Line = lines.get(waiter.need) ?? { depth: waiter.depth, waiters: new Map(), ticks: 0 };
  lines.set(waiter.need, line);
  clock ??= setTimeout(tick, pace.tickMs);
  return new Promise((resolve, reject) => line.waiters.set(waiter, { resolve, reject }));
}

/** With an error, or else with its window. Harmless if it is in no line. */
export function leaveLine(waiter: Waiter, error?: unknown): void {
  const line = lines.size === 0 ? undefined : lines.get(waiter.need);
  const promise = line?.waiters.get(waiter);
  if (!line || !promise) return;
  line.waiters.delete(waiter);
  if (line.waiters.size === 0) lines.delete(waiter.need);
  if (lines.size === 0) {
    clearTimeout(clock);
    clock = undefined;
  }
  if (error === undefined) promise.resolve();
  else promise.reject(error);
}

function serveLine(line: Line): void {
  for (const waiter of line.waiters.keys()) {
    try {
      if (!waiter.attempt(line.ticks >= OVERDUE_TICKS)) return;
      line.ticks = 0;
      // To the back, so that a line that never empties starves no other.
      if (lines.delete(waiter.need)) lines.set(waiter.need, line);
      leaveLine(waiter);
    } catch (error) {
      leaveLine(waiter, error);
    }
  }
}

function serve(): void {
  serving = false;
  for (const line of [...lines.values()].sort((a, b) => b.depth - a.depth)) serveLine(line);
}

/** Says that a window has come back. */
export function serveSoon(): void {
  if (lines.size === 0 || serving) return;
  void Promise.resolve().then(serve);
  serving = true;
}

function tick(): void {
  clock = setTimeout(tick, pace.tickMs);
  roomChanged();
  serve();
  for (const line of lines.values()) {
    if (++line.ticks < PATIENCE_TICKS) continue;
    for (const waiter of line.waiters.keys()) leaveLine(waiter, poolOf(waiter.heap).busy());
  }
}
