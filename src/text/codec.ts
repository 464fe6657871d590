// Digits and Unicode. The work happens in the arena, within one slot.

import { checkSize } from "../base/arguments";
import { LockbufError } from "../base/errors";
import { hasAt } from "../base/scan";
import type { Encoding } from "../base/types";
import { Draft } from "../memory/draft";
import { OpenSecret, type Placement } from "../memory/secret";
import type { Slot } from "../memory/slot";
import { viewing } from "../memory/slot";
import { addon } from "../native/addon";
import type { ArenaCode } from "../native/wasm";

export const ENCODINGS = ["hex", "base64", "base64url", "base32"] as const;

/** The bits in a digit, and the digits in a padded group. */
export const DIGITS = {
  hex: { width: 4, group: 1 },
  base64: { width: 6, group: 4 },
  base64url: { width: 6, group: 1 },
  base32: { width: 5, group: 8 },
} as const;

const UTF8_BOM = "\xef\xbb\xbf";
const UTF16LE_BOM = "\xff\xfe";
const UTF16BE_BOM = "\xfe\xff";

export function run<T>(slot: Slot, work: (code: ArenaCode, start: number) => T): T {
  const result = slot.access((_, start) => work(slot.arena.code, start));
  addon().clearRegisters();
  return result;
}

/** A secret that `shape` fills and may resize. If anything throws, nothing is left. */
export function drafted(placement: Placement, size: number, shape: (draft: Draft) => void): OpenSecret {
  const draft = new Draft(placement, size);
  try {
    shape(draft);
    return draft.finish();
  } finally {
    draft.discard();
  }
}

export function writeString(slot: Slot, at: number, text: string): void {
  slot.access((bytes, start) => bytes.write(text, start + at, slot.size - at));
  addon().clearRegisters();
}

export function encodedSize(size: number, encoding: Encoding): number {
  const { width, group } = DIGITS[encoding];
  return checkSize(Math.ceil((size * 8) / (width * group)) * group);
}

/** Fills `target` with the digits for the first `length` bytes of `source`. */
export function writeDigits(target: Slot, source: Slot, length: number, encoding: Encoding): void {
  const { size } = target;
  target.writeSlot(size - length, source, 0, length);
  run(target, (code, start) => code.encode(start, size, length, DIGITS[encoding].width, encoding === "base64url"));
}

export function encode(source: Slot, encoding: Encoding, placement: Placement): OpenSecret {
  return OpenSecret.create(placement, encodedSize(source.size, encoding), (slot) =>
    writeDigits(slot, source, source.size, encoding),
  );
}

export function expose(secret: OpenSecret, encoding: "utf8" | Encoding): string {
  const stringOf = (slot: Slot, form: BufferEncoding): string =>
    slot.access((bytes, start) => bytes.toString(form, start, start + slot.size));
  const source = secret.readable();
  if (encoding !== "base32") return stringOf(source, encoding);
  const digits = new Draft(secret.placement, encodedSize(source.size, encoding));
  try {
    writeDigits(digits.slot, source, source.size, encoding);
    return stringOf(digits.slot, "latin1");
  } finally {
    digits.discard();
  }
}

function startsWith(slot: Slot, mark: string): boolean {
  return viewing(slot, 0, (text) => hasAt(text, 0, mark));
}

export function bomLength(slot: Slot): number {
  return startsWith(slot, UTF8_BOM) ? UTF8_BOM.length : 0;
}

/** How many bytes the digits from `skip` on stand for, or -1 - the position of the first fault. */
export function measureDigits(slot: Slot, skip: number, encoding: Encoding): number {
  return run(slot, (code, start) => code.decode(0, start + skip, slot.size - skip, DIGITS[encoding].width, 0));
}

/** Replaces digits that have been measured by their bytes. */
export function decodeDigits(draft: Draft, skip: number, encoding: Encoding): void {
  const { slot } = draft;
  draft.resize(
    run(slot, (code, start) => code.decode(start, start + skip, slot.size - skip, DIGITS[encoding].width, 0)),
  );
}

function notText(kind: string, position: number): LockbufError {
  const message = `The text is not ${kind} at byte ${position}. Save it as UTF-8 (in Notepad: Save As, then Encoding).`;
  return new LockbufError("BAD_ENCODING", message);
}

export function notUtf16(position: number): LockbufError {
  return notText("UTF-8, and stops being UTF-16", position);
}

/** The byte order of a text that begins with UTF-16's mark. */
export function utf16Order(slot: Slot): "big" | "little" | undefined {
  return startsWith(slot, UTF16BE_BOM) ? "big" : startsWith(slot, UTF16LE_BOM) ? "little" : undefined;
}

/** Turns text that a byte-order mark shows to be UTF-16 into UTF-8, and leaves any other as it is. */
export function transcodeDraft(draft: Draft): void {
  const order = utf16Order(draft.slot);
  if (!order) return;
  const length = draft.size - 2;
  const lead = Math.ceil(length / 2) + 4;
  draft.resize(lead + length);
  draft.slot.access((bytes, start) => bytes.copyWithin(start + lead, start + 2, start + 2 + length));
  const result = run(draft.slot, (code, start) => code.fromUtf16(start, start + lead, length, order === "big"));
  if (result < 0) throw notUtf16(~result + 2);
  draft.resize(result);
}

/** Checks UTF-8, and drops its byte-order mark, the CR of each CRLF, and one final line end. */
export function cleanDraft(draft: Draft): void {
  const skip = bomLength(draft.slot);
  const result = run(draft.slot, (code, start) => code.cleanText(start, start + skip, draft.size - skip));
  if (result < 0) throw notText("UTF-8", ~result + skip);
  draft.resize(result);
}
