import fs, { type PathLike } from "node:fs";
import { codeOf, disposed, tooLarge } from "../base/errors";
import { withWindow, withWindowAsync } from "../loans/queue";
import type { Window } from "../loans/window";
import { Draft } from "../memory/draft";
import type { Heap } from "../memory/heap";
import { ONE_PAGE_LOAN } from "../memory/reserve";
import type { Placement, Secret } from "../memory/secret";
import { applyFormat, type Format } from "../text/formats";
import { closing, fromCallback, type Job, open, step, unless, whenReady } from "./job";

/**
 * Reads up to `size` bytes into a window, and shows them to `keep`. A read in flight cannot be called off,
 * so it must not aim at an arena, which a purge may close meanwhile.
 */
function readChunk(fd: number, heap: Heap, size: number, keep: (window: Window, count: number) => void): Job<number> {
  const finish = (window: Window, count: number): number => {
    if (!window.borrower) throw disposed();
    keep(window, count);
    return count;
  };
  return step(
    () => withWindow(heap, size, (window) => finish(window, fs.readSync(fd, window.open(size, heap), 0, size, null))),
    () =>
      withWindowAsync(heap, size, async (window) => {
        const view = window.open(size, heap);
        return finish(window, await fromCallback<number>((done) => fs.read(fd, view, 0, size, null, done)));
      }),
  );
}

function* readToEnd(fd: number, draft: Draft, maxBytes: number): Job<void> {
  let total = 0;
  let refusal: unknown;
  const keep = (window: Window, count: number): void => {
    const at = total;
    total += count;
    if (total > maxBytes) throw tooLarge(maxBytes);
    if (refusal) return;
    try {
      draft.resize(total, true);
      draft.slot.write(at, window.bytes, window.start, count);
    } catch (error) {
      // Read on without keeping: for input past maxBytes, "raise the lock limit" would be the wrong advice.
      if (codeOf(error) !== "ERR_LOCKBUF_LOCK_FAILED") throw error;
      refusal = error;
    }
  };
  for (let count: number | undefined; count !== 0; ) {
    yield* whenReady(fd, false);
    const chunk = readChunk(fd, draft.heap, Math.min(ONE_PAGE_LOAN, maxBytes + 1 - total), keep);
    count = yield* unless(["EAGAIN", "EINTR"], orZeroAtEnd(chunk));
  }
  if (refusal) throw refusal;
}

/** Windows reports the end of a pipe as an error. */
function* orZeroAtEnd(chunk: Job<number>): Job<number> {
  return (yield* unless(["EOF"], chunk)) ?? 0;
}

export function* read(
  file: PathLike | number,
  placement: Placement,
  format: Format,
  size: number | undefined,
  maxBytes: number,
): Job<Secret> {
  const draft = new Draft(placement, 0);
  try {
    const fd = typeof file === "number" ? file : yield* open(file, "r");
    const reading = readToEnd(fd, draft, maxBytes);
    yield* fd === file ? reading : closing(fd, reading);
    applyFormat(draft, format, size);
    return draft.finish();
  } finally {
    draft.discard();
  }
}
