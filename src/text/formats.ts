// Decodes text in the format that the caller named. Text that could decode to a wrong key is refused.

import { PEM } from "../advice/lookalikes";
import { checkSize, checkString, wrongValue } from "../base/arguments";
import { LockbufError } from "../base/errors";
import { has } from "../base/scan";
import type { Encoding, Format as FormatName } from "../base/types";
import type { Draft } from "../memory/draft";
import { OpenSecret, type Placement } from "../memory/secret";
import type { Slot } from "../memory/slot";
import { viewing } from "../memory/slot";
import {
  bomLength,
  cleanDraft,
  decodeDigits,
  drafted,
  ENCODINGS,
  measureDigits,
  transcodeDraft,
  writeString,
} from "./codec";
import { guessAt, misreading } from "./misreadings";
import { type Blanker, base32Notation, blankNothing, hexNotation } from "./notation";
import { blankAroundBlock, blankOtherBlocks, checkBlock, hasDerLabel } from "./pem";

export const DECODINGS = [...ENCODINGS, "pem"] as const;
export const FORMATS = ["raw", "text", ...DECODINGS] as const;
/** A format's name, or the label of the one PEM block to decode. */
export type Format = FormatName | { label: string };

/** Narrowest first, since hex and base32 are base64 as well. */
const GUESSES = ["hex", "base32", "base64"] as const;
/** Any short word is valid base64. */
const GUESS_FROM_BYTES = 12;
/** Telling what a text is takes many passes, and a large wrong file should be refused at once. */
const SAMPLE_BYTES = 16 << 10;

export function wrongSize(size: number, expected: number, hint = ""): LockbufError {
  return new LockbufError("WRONG_SIZE", `The secret's size is ${size} bytes, where ${expected} were expected.${hint}`);
}

function otherEncoding(slot: Slot, skip: number, fits: (size: number) => boolean): string | undefined {
  const encoding = GUESSES.find((guess) => fits(measureDigits(slot, skip, guess)));
  return encoding && `${encoding}. Use format: "${encoding}", or decode("${encoding}")`;
}

function looksLike(guess: string | undefined): string {
  return guess ? ` It looks like ${guess}.` : "";
}

function sizeHint(slot: Slot, skip: number, expected: number): string {
  if (slot.size === skip) return " The input is empty.";
  return looksLike(otherEncoding(slot, skip, (size) => size === expected && size > 0));
}

function kindHint(slot: Slot, skip: number): string {
  const guess = viewing(slot, skip, (text) => guessAt(text.subarray(0, SAMPLE_BYTES)));
  return looksLike(guess ?? otherEncoding(slot, skip, (size) => size >= GUESS_FROM_BYTES));
}

function notIn(name: string, reason: string): LockbufError {
  return new LockbufError("BAD_ENCODING", `The text is not ${name}${reason}`);
}

export function badDigits(name: string, position: number, isEnd: boolean, hint = (): string => ""): LockbufError {
  if (isEnd) return notIn(name, `: it ends in the middle of a byte at position ${position}.`);
  return notIn(name, `: it has a stray character at position ${position}.${hint()}`);
}

/** Refuses a text that would be misread. `start` is all of it, or its first few KiB. */
export function checkNotation(start: Uint8Array, encoding: Encoding): Blanker {
  const guess = misreading(start, encoding === "hex");
  if (guess) throw notIn(encoding, `.${looksLike(guess)}`);
  return encoding === "hex" ? hexNotation(start) : encoding === "base32" ? base32Notation(start) : blankNothing;
}

/** Leaves only digits and white space. A negative result is -1 - the position of a fault. */
function blankNotation(slot: Slot, skip: number, name: Encoding | "pem"): number {
  return viewing(slot, skip, (text) => {
    if (name !== "pem") return checkNotation(text, name)(text, Infinity);
    if (blankAroundBlock(text)) return 0;
    throw notIn(name, text.length === 0 ? ": it is empty." : `: it has no BEGIN line.${kindHint(slot, skip)}`);
  });
}

/** Replaces a text by the bytes that it stands for. Positions in errors count from 0, after any byte-order mark. */
function decodeDraft(draft: Draft, name: Encoding | "pem", size: number | undefined): void {
  const { slot } = draft;
  const skip = bomLength(slot);
  const encoding = name === "pem" ? "base64" : name;
  const isDer = name === "pem" && viewing(slot, skip, hasDerLabel);
  const blanked = blankNotation(slot, skip, name);
  // Measured first, since decoding overwrites the text that would explain a failure.
  const measured = blanked < 0 ? blanked : measureDigits(slot, skip, encoding);
  if (measured < 0) throw badDigits(name, ~measured, ~measured === slot.size - skip, () => kindHint(slot, skip));
  const hint = size === undefined || measured === size ? undefined : sizeHint(slot, skip, size);
  decodeDigits(draft, skip, encoding);
  if (name === "pem") viewing(draft.slot, 0, (bytes) => checkBlock(bytes, isDer));
  if (hint !== undefined) throw wrongSize(measured, size as number, hint);
}

function undecodedHint(slot: Slot, expected: number): string {
  // Only the sizes are looked at, since the last byte may be the key's.
  if ([1, 2].includes(slot.size - expected)) return " It may end in a line break, which `echo` and editors add.";
  const isPem = viewing(slot, 0, (text) => has(text.subarray(0, SAMPLE_BYTES), "-----BEGIN "));
  return isPem ? looksLike(PEM) : sizeHint(slot, bomLength(slot), expected);
}

/** Checks the `label` option. */
export function withLabel(name: FormatName, label: unknown): Format {
  if (label === undefined) return name;
  if (name !== "pem") throw wrongValue("options.label", 'left out, since only "pem" has labels');
  if (/^[!-,.-~]([ -]?[!-,.-~])*$/.test(checkString("options.label", label))) return { label: label as string };
  throw wrongValue("options.label", 'the words after BEGIN, such as "PRIVATE KEY"');
}

/** Changes `draft` in place. `size` is the length that it must then have, if the caller knows. */
export function applyFormat(draft: Draft, format: Format, size: number | undefined): void {
  if (format !== "raw") transcodeDraft(draft);
  if (format === "text") cleanDraft(draft);
  if (typeof format === "object") {
    viewing(draft.slot, bomLength(draft.slot), (text) => blankOtherBlocks(text, format.label));
    decodeDraft(draft, "pem", size);
  } else if (format !== "raw" && format !== "text") decodeDraft(draft, format, size);
  else if (size !== undefined && draft.size !== size)
    throw wrongSize(draft.size, size, undecodedHint(draft.slot, size));
}

export function decode(secret: OpenSecret, format: Format, size: number | undefined): OpenSecret {
  const text = secret.readable();
  return drafted(secret.placement, text.size, (draft) => {
    draft.slot.writeSlot(0, text, 0, text.size);
    applyFormat(draft, format, size);
  });
}

export function fromString(
  text: string,
  encoding: "utf8" | Encoding,
  size: number | undefined,
  placement: Placement,
): OpenSecret {
  const length = checkSize(Buffer.byteLength(text));
  if (encoding === "utf8") {
    if (size !== undefined && length !== size) throw wrongSize(length, size);
    return OpenSecret.create(placement, length, (slot) => writeString(slot, 0, text));
  }
  return drafted(placement, length, (draft) => {
    writeString(draft.slot, 0, text);
    decodeDraft(draft, encoding, size);
  });
}
