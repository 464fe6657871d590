// Encodings and text formats. The work happens in the arena, within one slot.

import { checkSize } from "../base/arguments";
import { LockbufError } from "../base/errors";
import type { Encoding } from "../base/types";
import { Draft } from "../memory/draft";
import { type Placement, Secret } from "../memory/secret";
import type { Slot } from "../memory/slot";
import { addon } from "../native/addon";
import type { ArenaCode } from "../native/wasm";

export const ENCODINGS = ["hex", "base64", "base64url"] as const;

const UTF8_MARK = [0xef, 0xbb, 0xbf];
const UTF16LE_MARK = [0xff, 0xfe];
const UTF16BE_MARK = [0xfe, 0xff];

function widthOf(encoding: Encoding): number {
  return encoding === "hex" ? 4 : 6;
}

export function run<T>(slot: Slot, work: (code: ArenaCode, start: number) => T): T {
  const result = slot.access((_, start) => work(slot.arena.code, start));
  addon().clearRegisters();
  return result;
}

export function encode(source: Slot, encoding: Encoding, placement: Placement): Secret {
  const digits = Math.ceil((source.size * 8) / widthOf(encoding));
  const size = checkSize(encoding === "base64" ? Math.ceil(digits / 4) * 4 : digits);
  return Secret.create(placement, size, (slot) => {
    slot.writeSlot(size - source.size, source, 0, source.size);
    run(slot, (code, start) => code.encode(start, size, source.size, widthOf(encoding), encoding === "base64url"));
  });
}

/** Looks at every byte of the mark, so that the time says no more than the answer does. */
function startsWith(slot: Slot, mark: number[]): boolean {
  if (slot.size < mark.length) return false;
  return slot.access(
    (bytes, start) => mark.reduce((sum, byte, i) => sum | (byte ^ (bytes[start + i] as number)), 0) === 0,
  );
}

export function markBytes(slot: Slot): number {
  return startsWith(slot, UTF8_MARK) ? UTF8_MARK.length : 0;
}

/** Replaces digits by their bytes. Positions in errors count from 0, after any byte-order mark. */
export function decodeDraft(draft: Draft, encoding: Encoding): void {
  const skip = markBytes(draft.slot);
  const length = draft.size - skip;
  const result = run(draft.slot, (code, start) => code.decode(start, start + skip, length, widthOf(encoding)));
  if (result < 0) {
    const fault = ~result === length ? "it ends in the middle of a byte" : "it has a stray character";
    throw new LockbufError("BAD_ENCODING", `The text is not ${encoding}: ${fault} at position ${~result}.`);
  }
  draft.resize(result);
}

export function decode(placement: Placement, size: number, encoding: Encoding, fill: (slot: Slot) => void): Secret {
  const draft = new Draft(placement, size);
  try {
    fill(draft.slot);
    decodeDraft(draft, encoding);
    return draft.finish();
  } finally {
    draft.discard();
  }
}

function notText(kind: string, position: number): LockbufError {
  const message = `The text is not ${kind} at byte ${position}. Save it as UTF-8 (in Notepad: Save As, then Encoding).`;
  return new LockbufError("BAD_ENCODING", message);
}

/** Turns text that a byte-order mark shows to be UTF-16 into UTF-8, and leaves any other as it is. */
export function transcodeDraft(draft: Draft): void {
  const bigEndian = startsWith(draft.slot, UTF16BE_MARK);
  if (!bigEndian && !startsWith(draft.slot, UTF16LE_MARK)) return;
  const length = draft.size - 2;
  const lead = Math.ceil(length / 2) + 4;
  draft.resize(lead + length);
  draft.slot.access((bytes, start) => bytes.copyWithin(start + lead, start + 2, start + 2 + length));
  const result = run(draft.slot, (code, start) => code.fromUtf16(start, start + lead, length, bigEndian));
  if (result < 0) throw notText("UTF-8, and stops being UTF-16", ~result + 2);
  draft.resize(result);
}

/** Checks UTF-8, and drops its byte-order mark, the CR of each CRLF, and one final line end. */
export function cleanDraft(draft: Draft): void {
  const skip = markBytes(draft.slot);
  const result = run(draft.slot, (code, start) => code.cleanText(start, start + skip, draft.size - skip));
  if (result < 0) throw notText("UTF-8", ~result + skip);
  draft.resize(result);
}
