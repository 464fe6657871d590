// Windows for lockbuf's own reads and writes, one system call at a time. A call in flight cannot be called off,
// so it never aims at an arena, and no purge touches its window before it has returned.

import type { Heap } from "../memory/heap";
import { LOAN_OVERHEAD, ONE_PAGE_LOAN } from "../memory/reserve";
import { Task } from "../memory/task";
import { WASM_PAGE } from "../native/wasm";
import { anyWindow, giveBack } from "./loan";
import { poolOf, SCARCE } from "./pool";
import type { Window } from "./window";

/** Several times the threads of Node's pool, which is all that could work on them. */
const MAX_IN_FLIGHT = 16;
const MAX_CHUNK = WASM_PAGE - LOAN_OVERHEAD;

export interface Chunk {
  readonly heap: Heap;
  /** The most that the call should move. It gets less where the limit is tight. */
  readonly wanted: number;
  /** For a write: puts the bytes into the view. */
  fill?(view: Buffer): void;
  /** For a read: takes them out. */
  keep?(view: Buffer, count: number): void;
  sync(view: Buffer): number;
  async(view: Buffer): Promise<number>;
}

let inFlight = 0;

function sizeFor({ heap, wanted }: Chunk): number {
  const size = Math.min(wanted, MAX_CHUNK);
  return size > ONE_PAGE_LOAN && poolOf(heap).roomAfter(size) < size ? ONE_PAGE_LOAN : size;
}

function open(chunk: Chunk, window: Window): Buffer {
  window.heap = chunk.heap;
  window.ofTask = true;
  return window.open();
}

function moveThrough(chunk: Chunk, view: Buffer): number {
  chunk.fill?.(view);
  const count = chunk.sync(view);
  chunk.keep?.(view, count);
  return count;
}

/** Returns the call's count of bytes. Where loans have every window, it goes through the gap beside one. */
export function moveChunk(chunk: Chunk): number {
  const { heap } = chunk;
  const least = Math.min(chunk.wanted, ONE_PAGE_LOAN);
  const window = anyWindow(heap, sizeFor(chunk), false) ?? anyWindow(heap, least, false);
  if (window === undefined) {
    const host = poolOf(heap).lentReserve;
    if (host === undefined) throw poolOf(heap).busy();
    return host.throughGap(least, (view) => moveThrough(chunk, view));
  }
  try {
    return moveThrough(chunk, open(chunk, window));
  } finally {
    giveBack(window, false);
  }
}

/** With no spare to be had, the call is made on this thread, so that it keeps no window from a loan. */
export async function moveChunkAsync(chunk: Chunk): Promise<number> {
  const [pool, size] = [poolOf(chunk.heap), sizeFor(chunk)];
  const welcome = inFlight === 0 || (inFlight < MAX_IN_FLIGHT && pool.loadAfter(size) < SCARCE);
  const window = welcome && pool.hasRoom(size) ? pool.takeSpare(size, false) : undefined;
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
