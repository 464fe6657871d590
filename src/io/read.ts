import fs, { type PathLike } from "node:fs";
import { checkChoice, checkLimit, checkOptions, MAX_SIZE } from "../base/arguments";
import { codeOf, disposed, tooLarge } from "../base/errors";
import { withWindow, withWindowAsync } from "../loans/queue";
import type { Window } from "../loans/window";
import { ONE_PAGE_LOAN } from "../loans/window-pool";
import { Draft } from "../memory/draft";
import type { Heap } from "../memory/heap";
import { bufferOf, type SecureBuffer } from "../secure-buffer";
import { placementOf } from "../secure-heap";
import { cleanDraft, decodeDraft, ENCODINGS, transcodeDraft } from "../text/codec";
import type { ReadOptions } from "../types";
import { checkFile, closing, fromCallback, type Job, open, runAsync, runSync, step, unless, whenReady } from "./job";

const DEFAULT_MAX_BYTES = 16 << 20;
const FORMATS = ["raw", "text", ...ENCODINGS] as const;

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

function* read(source: PathLike | number, options: ReadOptions | undefined): Job<SecureBuffer> {
  const file = checkFile("source", source);
  const format = checkChoice("options.format", checkOptions(options).format, FORMATS, "raw");
  const maxBytes = checkLimit(options?.maxBytes, DEFAULT_MAX_BYTES, MAX_SIZE);
  const draft = new Draft(placementOf(options), 0);
  try {
    const fd = typeof file === "number" ? file : yield* open(file, "r");
    const reading = readToEnd(fd, draft, maxBytes);
    yield* fd === file ? reading : closing(fd, reading);
    if (format !== "raw") transcodeDraft(draft);
    if (format === "text") cleanDraft(draft);
    else if (format !== "raw") decodeDraft(draft, format);
    return bufferOf(draft.finish());
  } finally {
    draft.discard();
  }
}

/** A path, or a file descriptor read to its end and left open. */
export function readSecret(source: PathLike | number, options?: ReadOptions): Promise<SecureBuffer> {
  return runAsync(read(source, options));
}

export function readSecretSync(source: PathLike | number, options?: ReadOptions): SecureBuffer {
  return runSync(read(source, options));
}
