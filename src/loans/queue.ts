// Waiting for a window. Waiters that need the same thing share a queue, first come first served, so that a large
// loan delays no small one. If a queue does not move for 20 seconds, its waiters reject with BUSY.

import { clearTimeout, setTimeout } from "../base/host";
import type { Heap } from "../memory/heap";
import { poolOf } from "./pool";

/** Time is counted in ticks, so that a blocked event loop does not count. Each tick also retries the waiters. */
export const pace = { tickMs: 250 };
/** 20 s: longer than a slow request, and short enough to end a deadlock before a user gives up. */
const TIMEOUT_TICKS = 80;
/** 1 s: longer than the loans of an ordinary burst take. */
const STALL_TICKS = 4;

export interface Waiter {
  readonly heap: Heap;
  /** Names its queue. Whatever stops one waiter there must stop the others too. */
  readonly queueKey: string;
  /** How many running loans it is inside. They wait for it, so the deepest goes first. */
  readonly depth: number;
  /** Takes a window if it can. What it throws ends the wait. `stalled` says that its queue has stopped moving. */
  attempt(stalled: boolean): boolean;
}

interface Queue {
  readonly depth: number;
  readonly waiters: Map<Waiter, { resolve(): void; reject(error: unknown): void }>;
  /** The ticks since one of its waiters last got a window. */
  ticks: number;
}

const queues = new Map<string, Queue>();
let clock: NodeJS.Timeout | undefined;
let serving = false;

/** Undefined if the waiter got its window at once. */
export function startOrEnqueue(waiter: Waiter): Promise<void> | undefined {
  if ((queues.size === 0 || !queues.has(waiter.queueKey)) && waiter.attempt(false)) return undefined;
  const queue: Queue = queues.get(waiter.queueKey) ?? { depth: waiter.depth, waiters: new Map(), ticks: 0 };
  queues.set(waiter.queueKey, queue);
  clock ??= setTimeout(tick, pace.tickMs);
  return new Promise((resolve, reject) => queue.waiters.set(waiter, { resolve, reject }));
}

/** Rejects the wait with `error`, or resolves it if there is none. Does nothing if the waiter is in no queue. */
export function leaveQueue(waiter: Waiter, error?: unknown): void {
  const queue = queues.size === 0 ? undefined : queues.get(waiter.queueKey);
  const promise = queue?.waiters.get(waiter);
  if (!queue || !promise) return;
  queue.waiters.delete(waiter);
  if (queue.waiters.size === 0) queues.delete(waiter.queueKey);
  if (queues.size === 0) {
    clearTimeout(clock);
    clock = undefined;
  }
  if (error === undefined) promise.resolve();
  else promise.reject(error);
}

function serveQueue(queue: Queue): void {
  for (const waiter of queue.waiters.keys()) {
    try {
      if (!waiter.attempt(queue.ticks >= STALL_TICKS)) return;
      queue.ticks = 0;
      // Move the queue to the back, so that a queue that never empties starves no other.
      if (queues.delete(waiter.queueKey)) queues.set(waiter.queueKey, queue);
      leaveQueue(waiter);
    } catch (error) {
      leaveQueue(waiter, error);
    }
  }
}

function serve(): void {
  serving = false;
  for (const queue of [...queues.values()].sort((a, b) => b.depth - a.depth)) serveQueue(queue);
}

/** Says that a window has come back. */
export function serveSoon(): void {
  if (queues.size === 0 || serving) return;
  void Promise.resolve().then(serve);
  serving = true;
}

function tick(): void {
  clock = setTimeout(tick, pace.tickMs);
  serve();
  for (const queue of queues.values()) {
    if (++queue.ticks < TIMEOUT_TICKS) continue;
    for (const waiter of queue.waiters.keys()) leaveQueue(waiter, poolOf(waiter.heap).busy());
  }
}
