// The ways that tools and languages punctuate digits. Punctuation is overwritten with spaces, which the
// decoder skips, so positions stay true.

import { find, hasAt, isHexDigit, SPACE, skipSpace } from "../base/scan";

const BRACKETS = [
  ["{", "}"],
  ["[", "]"],
  ["(", ")"],
  ["@(", ")"],
] as const;

/** The x is looked for first, so that the time does not show which digits are zeros. */
function isPrefix(text: Uint8Array, at: number): boolean {
  return (hasAt(text, at + 1, "x") || hasAt(text, at + 1, "X")) && (hasAt(text, at, "0") || hasAt(text, at, "\\"));
}

/** Returns where the next thing starts. */
function blank(text: Uint8Array, at: number, length: number): number {
  return skipSpace(text.fill(SPACE, at, at + length), at);
}

function blankIfThere(text: Uint8Array, at: number, mark: string): number {
  return hasAt(text, at, mark) ? blank(text, at, mark.length) : at;
}

function isPair(text: Uint8Array, at: number): boolean {
  return isHexDigit(text[at]) && isHexDigit(text[at + 1]);
}

/** 0x01, 0x02 or \x01\x02. Other widths are faults: 0x1, 0x2 is not 0x12, and a word has a byte order. */
function blankList(text: Uint8Array, at: number, close: string): number | undefined {
  while (isPrefix(text, at)) {
    if (!isPair(text, at + 2)) return at;
    at = blankIfThere(text, skipSpace(text, blank(text, at, 2) + 2), ",");
  }
  if (!hasAt(text, at, close)) return at;
  at = blankIfThere(text, blank(text, at, close.length), ";");
  return at < text.length ? at : undefined;
}

/** 01:02 or 01-02. */
function blankBetweenPairs(text: Uint8Array, at: number, separator: string): number | undefined {
  while (isPair(text, at)) {
    const next = blankIfThere(text, skipSpace(text, at + 2), separator);
    if (next === text.length) return undefined;
    if (next === at + 2) return next;
    at = next;
  }
  return at;
}

/** Returns the position of a fault in the punctuation, if there is one. */
export function blankHexNotation(text: Uint8Array): number | undefined {
  const first = skipSpace(text, 0);
  for (const [open, close] of BRACKETS) {
    if (hasAt(text, first, open) && isPrefix(text, skipSpace(text, first + open.length))) {
      return blankList(text, blank(text, first, open.length), close);
    }
  }
  if (isPrefix(text, first)) {
    if (find(text, "x", first + 2) >= 0 || find(text, "X", first + 2) >= 0) return blankList(text, first, "");
    blank(text, first, 2);
  }
  const digits = skipSpace(text, first);
  const separator = [":", "-"].find((mark) => hasAt(text, digits + 2, mark));
  return separator && isPair(text, digits) ? blankBetweenPairs(text, digits, separator) : undefined;
}

const LONGEST_GROUP = 8;

/** ABCD-EFGH, as some sites show a TOTP seed. The groups are of one width, or it is some other kind of code. */
export function blankBase32Hyphens(text: Uint8Array): void {
  const first = skipSpace(text, 0);
  const width = find(text, "-", first) - first;
  if (width < 2 || width > LONGEST_GROUP) return;
  for (let at = first + width; hasAt(text, at, "-") && skipSpace(text, at + 1) < text.length; at += width + 1) {
    text[at] = SPACE;
  }
}
