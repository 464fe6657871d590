// Counts a read's input on its way to a sink, and ends the read when that is too much or no longer wanted.

import { checkNotAborted } from "../base/abort";
import { MAX_SIZE } from "../base/arguments";
import { disposed, formatBytes, LockbufError, tooLarge } from "../base/errors";
import { limitIsTight } from "../memory/budget";
import type { Heap } from "../memory/heap";
import { ONE_PAGE_LOAN } from "../memory/reserve";
import type { OpenSecret } from "../memory/secret";
import { addon } from "../native/addon";
import type { Sealed } from "../sealed/sealed";

/** Where the size is not known, the window is out while the sink grows, so it stays small. */
const UNSIZED_CHUNK = 4 * 4096;
/** The files of /sys report the size of a page, whatever they hold. */
export const MAX_NOMINAL_SIZE = 64 << 10;

export interface Sink {
  readonly heap: Heap;
  /** Whether it takes more than any SecureBuffer can hold. */
  readonly anySize: boolean;
  readonly purged: boolean;
  /** Readies it for a file that says it has `size` bytes left. Returns how many of them it has read by itself. */
  expect(fd: number, size: number): number;
  /** `at` is the count of the bytes before these. */
  write(at: number, bytes: Uint8Array, from: number, count: number): void;
  finish(total: number): OpenSecret | Sealed;
  /** Wipes it all, unless it was finished. */
  discard(): void;
}

export class Intake {
  total = 0;

  constructor(
    readonly sink: Sink,
    readonly maxBytes: number,
    private readonly signal: AbortSignal | undefined,
    /** How many bytes to take, if not all. */
    readonly first = Infinity,
  ) {}

  get left(): number {
    return this.first - this.total;
  }

  /** Throws once the input is no longer wanted. */
  readonly check = (): void => {
    if (this.sink.purged) throw disposed();
    checkNotAborted(this.signal, "read");
  };

  readonly keep = (bytes: Uint8Array, count: number, from = 0): void => {
    if (count === 0) return;
    const at = this.total;
    this.total += count;
    this.#limit(this.total);
    this.sink.write(at, bytes, from, count);
  };

  /** How much to ask of input whose size is not known. */
  get nextChunk(): number {
    return limitIsTight() ? ONE_PAGE_LOAN : UNSIZED_CHUNK;
  }

  /** For a file that says it has `size` bytes left. One that is too large is refused unread. */
  expect(fd: number, size: number): void {
    if (size > MAX_NOMINAL_SIZE) this.#limit(size);
    this.total = this.sink.expect(fd, Math.min(size, this.maxBytes));
  }

  finish(): OpenSecret | Sealed {
    // The same signal may have ended the writer, and so cut the input short.
    this.check();
    if (this.left > 0 && this.left < Infinity) {
      const figures = `${this.total} bytes, and options.first asks for ${this.first}`;
      throw new LockbufError("WRONG_SIZE", `The input ended after ${figures}.`);
    }
    return this.sink.finish(this.total);
  }

  #limit(size: number): void {
    if (size <= this.maxBytes) return;
    if (size <= MAX_SIZE || this.sink.anySize) {
      const needsSealing = !this.sink.anySize && 2 * size > addon().budget().lockLimit;
      throw tooLarge(this.maxBytes, needsSealing ? " So large a secret also needs `seal: true`." : "");
    }
    const advice = "Check that it is the right file. Read one so large with `seal: true` and a higher maxBytes.";
    const fact = `The input is over ${formatBytes(MAX_SIZE)}, the most for a SecureBuffer.`;
    throw new LockbufError("TOO_LARGE", `${fact} ${advice}`);
  }
}
