// Bytes between a descriptor and locked memory, a chunk at a time.

import fs from "node:fs";
import { codeOf } from "../base/errors";
import { type IoCall, moveChunk, moveChunkAsync } from "../loans/chunk";
import type { Draft } from "../memory/draft";
import { ONE_PAGE_LOAN } from "../memory/reserve";
import type { Held } from "./held";
import type { Intake } from "./intake";
import { fromCallback, fsCall, pause, type Steps, step, unless } from "./steps";
import { whenReady } from "./waiting";

/** How many chunks are moved in a row before the event loop gets a turn. */
const CHUNKS_PER_TURN = 64;
/** Plain bytes need no window, so only this limits what TLS copies, or a call on this thread moves, at a time. */
const MAX_PLAIN_CHUNK = 1 << 20;
/** What a pipe that is ready takes without blocking: its PIPE_BUF. So no thread sits on the bytes past a purge. */
export const PIPE_CHUNK = process.platform === "darwin" ? 512 : ONE_PAGE_LOAN;

/** A system call that moves one chunk, in both its forms. */
export type SystemCall = Pick<IoCall, "sync" | "async">;

function throughWindow(chunk: IoCall): Steps<number> {
  return step(
    () => moveChunk(chunk),
    () => moveChunkAsync(chunk),
  );
}

function directly(bytes: Uint8Array, from: number, wanted: number, { sync, async }: SystemCall): Steps<number> {
  const view = Buffer.from(bytes.buffer, bytes.byteOffset + from, Math.min(wanted, MAX_PLAIN_CHUNK));
  return step(
    () => sync(view),
    () => async(view),
  );
}

/** False if the call has to be made again. A chunk may move on this thread, so a long run of them has to yield. */
function* move(call: Steps<number>, round: number): Steps<number | false> {
  const count = yield* unless(["EAGAIN", "EINTR"], call);
  if (round % CHUNKS_PER_TURN === 0) yield { sync() {}, async: () => pause(0) };
  return count;
}

/** For a stream's descriptor: by the time that Node's pool got to it, it could be another connection's. */
export function onThisThread(sync: SystemCall["sync"]): SystemCall {
  return { sync, async: async (view) => sync(view) };
}

/** Returns LOCK_FAILED instead of throwing it. */
export function makeRoom(draft: Draft, size: number, growing = true): unknown {
  try {
    if (size > draft.size) draft.resize(size, growing);
    return undefined;
  } catch (error) {
    if (codeOf(error) !== "ERR_LOCKBUF_LOCK_FAILED") throw error;
    return error;
  }
}

export interface Inlet extends SystemCall {
  fd: number;
  /** How much a file has left, or 0 if that is not known. */
  expected: number;
  /** The total at which to stop before the input ends. */
  end: number;
  check(): void;
}

export function* readChunks(intake: Intake, { fd, expected, end, check, ...call }: Inlet): Steps<void> {
  const { sink, maxBytes, keep } = intake;
  for (let round = 1; intake.total < end; round++) {
    yield* whenReady(fd, false, check);
    const { total } = intake;
    const upTo = expected > 0 && total <= expected ? expected + 1 : total + intake.nextChunk;
    const wanted = Math.min(upTo, maxBytes + 1, end) - total;
    if ((yield* move(throughWindow({ heap: sink.heap, wanted, keep, ...call }), round)) === 0) return;
  }
}

export interface Outlet extends SystemCall {
  /** The largest chunk that it takes. */
  most: number;
  /** How much of the secret has gone out. */
  written: number;
  ready(): Steps<unknown>;
}

export function* writeChunks({ heap, size, plain, read, check }: Held, outlet: Outlet): Steps<void> {
  const { most, sync, async } = outlet;
  const fill = (view: Buffer): void => {
    check();
    read(outlet.written, view);
  };
  check();
  for (let round = 1; outlet.written < size; round++) {
    yield* outlet.ready();
    const wanted = Math.min(size - outlet.written, most);
    const call = plain
      ? directly(plain, outlet.written, wanted, outlet)
      : throughWindow({ heap, wanted, fill, sync, async });
    outlet.written += (yield* move(call, round)) || 0;
  }
}

/** Writes where `fd` stands. With `from`, only the bytes from there on, each to its own place in the file. */
export function* writeToDescriptor(fd: number, held: Held, from = 0): Steps<void> {
  const at = (): number | null => (from > 0 ? outlet.written : null);
  const outlet: Outlet = {
    most: held.size <= PIPE_CHUNK || (yield* fsCall("fstat", fd)).isFile() ? held.size : PIPE_CHUNK,
    written: from,
    ready: () => whenReady(fd, true, held.check),
    sync: (view) => fs.writeSync(fd, view, 0, view.length, at()),
    async: (view) => fromCallback((done) => fs.write(fd, view, 0, view.length, at(), done)),
  };
  yield* writeChunks(held, outlet);
}

/** Fails as a write of `held` would, for any reason but its target. */
export function writeToNowhere(held: Held): Steps<void> {
  return writeChunks(held, { most: Infinity, written: 0, *ready() {}, ...onThisThread((view) => view.length) });
}
