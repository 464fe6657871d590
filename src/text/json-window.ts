// A few locked pages that show one part of a text at a time, whether the text is open or sealed.

import { CHUNK } from "../calls/chunks";
import { sizeOf } from "../calls/operands";
import type { Heap } from "../memory/heap";
import type { OpenSecret, Placement } from "../memory/secret";
import type { Slot } from "../memory/slot";
import { addon } from "../native/addon";
import { Sealed } from "../sealed/sealed";
import { affordablePiece } from "./parts";

export type Content = OpenSecret | Sealed;

/** More than the longest unit that is read as one, which is a surrogate pair's two escapes. */
const MARGIN = 16;
/** The capacity near the lock limit. With the spare bytes, it takes one page. */
export const LEAN = CHUNK / 2;

/** How much of `texts` a window should show at once. */
export function capacityFor(texts: readonly Content[]): number {
  const size = sizeOf(texts);
  if (size <= LEAN) return size;
  const piece = affordablePiece();
  if (piece > CHUNK) return Math.min(size, piece);
  // A sealed text is shown from where a chunk starts, so it needs a second one to see a whole chunk ahead.
  return texts.some((text) => text instanceof Sealed && text.length > LEAN) ? Math.min(size, 2 * CHUNK) : LEAN;
}

/** Places in the window are indexes of `bytes`. A position is an index of the text. */
export class TextWindow {
  /** The place of the window's first byte. */
  readonly start: number;
  /** Where the caller's own bytes begin. They start as zeros. */
  readonly spare: number;
  /** Where position 0 would be. */
  origin = 0;
  /** Where the visible text ends. A zero byte follows it. */
  end = 0;
  /** A unit that starts before here is visible as a whole. At the text's end, this is past the zero byte. */
  limit = 0;

  private constructor(
    readonly heap: Heap,
    readonly slot: Slot,
    /** The whole arena, so it must never reach a user's code. */
    readonly bytes: Buffer,
    readonly capacity: number,
  ) {
    this.start = slot.offset;
    this.spare = this.start + capacity + 1;
  }

  /** Lends a window of a capacity from `capacityFor`, and then wipes it. If `work` throws, no page stays locked for it. */
  static with<T>(placement: Placement, capacity: number, spareBytes: number, work: (window: TextWindow) => T): T {
    const { heap, isolated } = placement;
    const slot = heap.allocSlot(capacity + 1 + spareBytes, isolated);
    let failed = true;
    try {
      const result = slot.access((bytes) => work(new TextWindow(heap, slot, bytes, capacity)));
      failed = false;
      return result;
    } finally {
      slot.free();
      addon().clearRegisters();
      if (failed) {
        heap.trim();
        heap.reserve.trim();
      }
    }
  }

  get showsEnd(): boolean {
    return this.limit > this.end;
  }

  get lookahead(): number {
    return Math.min(CHUNK, this.capacity >> 1);
  }

  /** Shows more than `lookahead` bytes of `text` from `position` on, or all the rest. Returns the place of `position`. */
  show(text: Content, position: number): number {
    const { heap, slot } = this;
    const from = text instanceof Sealed ? position - (position % CHUNK) : position;
    const rest = sizeOf(text) - from;
    const size = Math.min(rest, this.capacity);
    if (text instanceof Sealed) text.read(from, heap, slot, 0, size);
    else slot.writeSlot(0, text, from, size);
    this.origin = this.start - from;
    this.end = this.start + size;
    this.limit = size === rest ? this.end + 1 : this.end - MARGIN;
    this.bytes[this.end] = 0;
    return this.origin + position;
  }

  /** `at`, or the end of the UTF-8 character that it is in. */
  characterEnd(at: number): number {
    const most = at + 3;
    while (at < most && ((this.bytes[at] as number) & 0xc0) === 0x80) at++;
    return at;
  }
}
