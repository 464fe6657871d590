// Bytes between a descriptor and locked memory, a chunk at a time.

import fs from "node:fs";
import { codeOf, disposed, tooLarge } from "../base/errors";
import { type Chunk, moveChunk, moveChunkAsync } from "../loans/chunk";
import type { Draft } from "../memory/draft";
import { ONE_PAGE_LOAN } from "../memory/reserve";
import type { Secret } from "../memory/secret";
import { Task } from "../memory/task";
import { fromCallback, fsCall, type Job, step, unless, whenReady } from "./job";

/** Where the size is not known, the window is out while the draft grows, so it stays small. */
const UNSIZED_CHUNK = 4 * 4096;

/** Undefined if the call has to be made again. */
function move(chunk: Chunk): Job<number | undefined> {
  const call = step(
    () => moveChunk(chunk),
    () => moveChunkAsync(chunk),
  );
  return unless(["EAGAIN", "EINTR"], call);
}

/** Returns LOCK_FAILED instead of throwing it. */
function grow(draft: Draft, size: number, growing: boolean): unknown {
  try {
    if (size > draft.size) draft.resize(size, growing);
    return undefined;
  } catch (error) {
    if (codeOf(error) !== "ERR_LOCKBUF_LOCK_FAILED") throw error;
    return error;
  }
}

/** Reads to the end. `expected` is a guess at the size, such as a file's; `check` may throw to end a wait. */
export function* readInto(fd: number, draft: Draft, maxBytes: number, expected: number, check?: () => void): Job<void> {
  let total = 0;
  let refusal: unknown;
  const keep = (view: Buffer, count: number): void => {
    const at = total;
    total += count;
    if (total > maxBytes) throw tooLarge(maxBytes);
    // Read on without keeping: for input past maxBytes, "raise the lock limit" would be the wrong advice.
    refusal ??= grow(draft, total, true);
    if (!refusal) draft.slot.write(at, view, 0, count);
  };
  const sync = (view: Buffer): number => fs.readSync(fd, view, 0, view.length, null);
  const async = (view: Buffer) => fromCallback<number>((done) => fs.read(fd, view, 0, view.length, null, done));
  const checkWanted = (): void => {
    if (draft.slot.arena.closed) throw disposed();
    check?.();
  };

  checkWanted();
  grow(draft, Math.min(expected, maxBytes), false);
  for (let count: number | undefined; count !== 0; ) {
    yield* whenReady(fd, false, checkWanted);
    const wanted =
      Math.min(expected > 0 && total <= expected ? expected + 1 : total + UNSIZED_CHUNK, maxBytes + 1) - total;
    // Windows reports the end of a pipe as an error.
    count = yield* orZeroAtEnd(move({ heap: draft.heap, wanted, keep, sync, async }));
  }
  if (refusal) throw refusal;
  draft.resize(total);
}

function* orZeroAtEnd(chunk: Job<number | undefined>): Job<number | undefined> {
  try {
    return yield* chunk;
  } catch (error) {
    if (codeOf(error) === "EOF") return 0;
    throw error;
  }
}

/** Writes all of a secret to a descriptor, or throws DISPOSED at a purge. */
export type Send = (fd: number) => Job<void>;

/**
 * Runs a job that may `send` the secret, as it is now, any number of times. Disposing the secret meanwhile
 * changes nothing, and `purgeAsync` waits for the job. `check` throws once a purge has taken the bytes.
 */
export function* sending(secret: Secret, job: (send: Send, check: () => void) => Job<void>): Job<void> {
  const slot = secret.readable();
  const { heap, size } = secret;
  let cut = false;
  const task: Task = new Task(heap, () => {
    cut = true;
    task.end();
  });
  const check = (): void => {
    if (cut) throw disposed();
  };
  function* send(fd: number): Job<void> {
    // A pipe that is ready takes one page without blocking, so no thread sits on the bytes past a purge.
    const most = size <= ONE_PAGE_LOAN || (yield* fsCall("fstat", fd)).isFile() ? size : ONE_PAGE_LOAN;
    let written = 0;
    const fill = (view: Buffer): void => slot.read(written, view, 0, view.length);
    const sync = (view: Buffer): number => fs.writeSync(fd, view, 0, view.length);
    const async = (view: Buffer) => fromCallback<number>((done) => fs.write(fd, view, 0, view.length, null, done));
    for (check(); written < size; ) {
      yield* whenReady(fd, true, check);
      written += (yield* move({ heap, wanted: Math.min(size - written, most), fill, sync, async })) ?? 0;
    }
  }
  task.hold(slot);
  try {
    yield* job(send, check);
  } finally {
    task.end();
  }
}
