// Windows for lockbuf's own reads and writes, one system call at a time. A call in flight cannot be cancelled,
// so it never gets an arena's address, and no purge touches its window before it has returned.

import { limitIsTight } from "../memory/budget";
import type { Heap } from "../memory/heap";
import { LOAN_OVERHEAD, ONE_PAGE_LOAN } from "../memory/reserve";
import { Task } from "../memory/task";
import { WASM_PAGE } from "../native/wasm";
import { anyWindow, giveBack, lockedWindow } from "./loan";
import { poolOf, windowsLeft } from "./pool";
import type { Window } from "./window";

/** Several times the threads of Node's pool, which is all that could work on them. */
const MAX_IN_FLIGHT = 16;
const MAX_CHUNK = WASM_PAGE - LOAN_OVERHEAD;

export interface IoCall {
  readonly heap: Heap;
  /** The most that the call should move. It may get less. */
  readonly wanted: number;
  /** For a write: puts the bytes into the view. */
  fill?(view: Buffer): void;
  /** For a read: takes them out. */
  keep?(view: Buffer, count: number): void;
  sync(view: Buffer): number;
  async(view: Buffer): Promise<number>;
}

let inFlight = 0;

/** Only one call at a time moves a large chunk, so that reads and writes together take little of the limit. */
function sizeFor({ wanted }: IoCall): number {
  return Math.min(wanted, limitIsTight() || inFlight > 0 ? ONE_PAGE_LOAN : MAX_CHUNK);
}

function open(chunk: IoCall, window: Window): Buffer {
  window.heap = chunk.heap;
  window.ownedByTask = true;
  return window.open();
}

function moveThrough(chunk: IoCall, view: Buffer): number {
  chunk.fill?.(view);
  const count = chunk.sync(view);
  chunk.keep?.(view, count);
  return count;
}

/** Returns the call's count of bytes. If no window is free, it uses the unused bytes beside the reserve's loan. */
export function moveChunk(chunk: IoCall): number {
  const { heap } = chunk;
  const [size, least] = [sizeFor(chunk), Math.min(chunk.wanted, ONE_PAGE_LOAN)];
  const window = (size > least ? lockedWindow(heap, size, false) : undefined) ?? anyWindow(heap, least, false);
  if (window === undefined) {
    const host = poolOf(heap).reserveInUse;
    if (host === undefined) throw poolOf(heap).busy();
    return host.throughGap(least, (view) => moveThrough(chunk, view));
  }
  try {
    return moveThrough(chunk, open(chunk, window));
  } finally {
    giveBack(window, false);
  }
}

/** If no extra window is free, the call is made synchronously, so that it never keeps a loan waiting. */
export async function moveChunkAsync(chunk: IoCall): Promise<number> {
  const allowed = inFlight === 0 || (!limitIsTight() && inFlight < MAX_IN_FLIGHT && windowsLeft() > MAX_IN_FLIGHT);
  const window = allowed ? poolOf(chunk.heap).takeExtra(sizeFor(chunk), false, chunk.heap) : undefined;
  if (!window) return moveChunk({ ...chunk, wanted: Math.min(chunk.wanted, ONE_PAGE_LOAN) });
  // A read has no bytes yet that a purge would have to wait for.
  const task: Task = new Task(chunk.heap, () => chunk.keep && task.end());
  inFlight++;
  try {
    const view = open(chunk, window);
    chunk.fill?.(view);
    const count = await chunk.async(view);
    chunk.keep?.(view, count);
    return count;
  } finally {
    inFlight--;
    giveBack(window, false);
    task.end();
  }
}
