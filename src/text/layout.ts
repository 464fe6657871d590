// Dumps, lists of numbers and checksums, told from keys by the lengths of their words.

import { hasAt, isHexDigit, isSpace, LF, skipSpace } from "../base/scan";

/** Fewer words than this may be digits that were spaced at random. */
const ROW = 8;
/** The digits of MD5, the shortest checksum. Real base64 is all but never hex for so long. */
const DIGEST = 32;
/** Nobody groups digits by as many as this. */
export const LONG_WORD = 20;
/** The digits of one, two and four bytes, in decimal and in octal. */
const NUMBER_WIDTHS = [3, 5, 6, 10, 11];

/** How a text is cut into words, which is no secret. */
export class Layout {
  words = 0;
  lines = 0;
  first = 0;
  /** 0 if the first word has its line to itself. */
  second = 0;
  /** The first word of the second line. */
  below = 0;
  /** 0 unless the last word has its line to itself. */
  last = 0;
  longest = 0;
  /** Whether a word before the last differs in length from the first. */
  ragged = false;
  /** Whether a word is one character long, and not because a line was folded there. */
  single = false;
  pem = false;
  /** Letters have bit 6 set, and numerals do not. Zeros have none of the low four. */
  bits = 0;

  constructor(
    text: Uint8Array,
    readonly hex: boolean,
  ) {
    let startsLine = true;
    for (let at = skipSpace(text, 0); at < text.length; ) {
      const from = at;
      for (; at < text.length && !isSpace(text[at]); at++) this.bits |= text[at] as number;
      const length = at - from;
      let endsLine = false;
      for (; isSpace(text[at]); at++) endsLine ||= text[at] === LF;
      this.pem ||= hasAt(text, from, "-----BEGIN");
      this.add(length, startsLine, endsLine, at === text.length);
      startsLine = endsLine;
    }
  }

  private add(length: number, startsLine: boolean, endsLine: boolean, isLast: boolean): void {
    if (++this.words === 1) this.first = length;
    if (this.words === 2 && !startsLine) this.second = length;
    if (startsLine && ++this.lines === 2) this.below = length;
    this.last = startsLine ? length : 0;
    this.longest = Math.max(this.longest, length);
    this.ragged ||= !isLast && length !== this.first;
    this.single ||= !isLast && length === 1 && startsLine === endsLine;
  }
}

/** An offset is of another width than the groups after it. It starts at zero, or closes the dump on a line of its own. */
export function isDump(text: Uint8Array, { words, lines, first, second, below, last }: Layout): boolean {
  if (first < 4 || first > 17 || second === 0 || second === first) return false;
  if (lines < 2 ? words < ROW || second > first : below !== first) return false;
  const start = skipSpace(text, 0);
  return (first >= 6 && last === first) || hasAt(text, start, "0000") || hasAt(text, start, "0x0000");
}

export function isNumbers(_: Uint8Array, { words, first, longest, ragged, single, bits, hex }: Layout): boolean {
  if (words < ROW) return false;
  const decimal = (bits & 0x40) === 0 && (bits & 0x0f) !== 0;
  return (hex && single && longest === 2) || ((ragged || NUMBER_WIDTHS.includes(first)) && decimal);
}

function isHex(text: Uint8Array, from: number, length: number): boolean {
  return text.subarray(from, from + length).reduce((digits, byte) => digits + Number(isHexDigit(byte)), 0) === length;
}

/** A digest, two characters, and a file's name. */
export function isChecksum(text: Uint8Array, { first, second }: Layout): boolean {
  const start = skipSpace(text, 0);
  const at = start + first;
  if (first < DIGEST || second === 0 || !(hasAt(text, at, "  ") || hasAt(text, at, " *"))) return false;
  return isHex(text, start, first) && !isHex(text, skipSpace(text, at), second);
}
