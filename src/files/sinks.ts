// Where a read puts its input: into one locked draft, or into a sealed secret a piece at a time.

import { LockbufError, type SystemError } from "../base/errors";
import { MAX_NOMINAL_SIZE, type Sink } from "../io/intake";
import { makeRoom } from "../io/transfer";
import { lockFailed } from "../memory/budget";
import { Draft } from "../memory/draft";
import type { Heap } from "../memory/heap";
import type { OpenSecret, Placement } from "../memory/secret";
import { addon, pageSize, roundUp } from "../native/addon";
import type { Sealed } from "../sealed/sealed";
import { SealedWriter } from "../sealed/writer";
import { applyFormat, type Format } from "../text/formats";

/** Enough to reach the default `maxBytes` a page at a time, and few enough to be over in a moment. */
const MAX_DISCARDED_CHUNKS = 5000;

export class OpenSink implements Sink {
  readonly heap: Heap;
  readonly anySize = false;
  readonly #draft: Draft;
  #refusal: unknown;
  #discarded = 0;

  constructor(
    placement: Placement,
    private readonly format: Format,
    private readonly size: number | undefined,
  ) {
    this.heap = placement.heap;
    this.#draft = new Draft(placement, 0);
  }

  get purged(): boolean {
    return this.#draft.slot.arena.closed;
  }

  /**
   * Makes room for a file, or refuses it unread. Then fills that room from the page cache, which spares a trip to
   * Node's pool for each chunk, and needs no window. Only an ordinary read tells where the file ends.
   */
  expect(fd: number, size: number): number {
    const refusal = makeRoom(this.#draft, size, false);
    if (refusal && size > MAX_NOMINAL_SIZE) throw refusal;
    const { slot } = this.#draft;
    return slot.size && slot.access((_, start) => addon().readCached(fd, slot.arena.id, start, slot.size));
  }

  write(at: number, bytes: Uint8Array, from: number, count: number): void {
    // Read on a little without keeping: for input past maxBytes, "raise the lock limit" would be the wrong advice.
    this.#refusal ??= makeRoom(this.#draft, at + count);
    if (!this.#refusal) this.#draft.slot.write(at, bytes, from, count);
    else if (this.#draft.size === 0 || ++this.#discarded > MAX_DISCARDED_CHUNKS) throw this.#refused(at + count);
  }

  finish(total: number): OpenSecret {
    if (this.#refusal) throw this.#refused(total);
    this.#draft.resize(total);
    applyFormat(this.#draft, this.format, this.size);
    return this.#draft.finish();
  }

  discard(): void {
    this.#draft.discard();
  }

  /** The refusal again, now that more is known of the input's size. */
  #refused(total: number): LockbufError {
    return lockFailed(roundUp(total, pageSize()), (this.#refusal as Error).cause as SystemError, true);
  }
}

export class SealedSink implements Sink {
  readonly heap: Heap;
  readonly anySize = true;
  readonly #writer: SealedWriter;

  constructor(
    placement: Placement,
    private readonly size: number | undefined,
  ) {
    this.heap = placement.heap;
    this.#writer = new SealedWriter(placement);
  }

  get purged(): boolean {
    return this.#writer.disposed;
  }

  expect(): number {
    return 0;
  }

  write(_at: number, bytes: Uint8Array, start: number, count: number): void {
    this.#writer.append(count, (slot, at, from, length) => slot.write(at, bytes, start + from, length));
  }

  finish(total: number): Sealed {
    if (this.size === undefined || this.size === total) return this.#writer.finish();
    throw new LockbufError("WRONG_SIZE", `The secret's size is ${total} bytes, where ${this.size} were expected.`);
  }

  discard(): void {
    this.#writer.discard();
  }
}
