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

/**
 * Blanks a text's punctuation up to `stop` or a little further, and returns how far, or -1 - the position of a fault.
 * A long text comes in pieces, each of which begins where the last call ended.
 */
export type Blanker = (text: Uint8Array, stop: number) => number;

export const blankNothing: Blanker = (text, stop) => Math.min(stop, text.length);

function startingAt(first: number, blankFrom: (text: Uint8Array, at: number, stop: number) => number): Blanker {
  return (text, stop) => {
    const done = blankFrom(text, first, stop);
    first = 0;
    return done;
  };
}

/** 0x01, 0x02 or \x01\x02. Other widths are faults: 0x1, 0x2 is not 0x12, and a word has a byte order. */
function list(first: number, close: string): Blanker {
  return startingAt(first, (text, at, stop) => {
    for (at = skipSpace(text, at); at < stop && isPrefix(text, at); ) {
      if (!isPair(text, at + 2)) return ~at;
      at = blankIfThere(text, skipSpace(text, blank(text, at, 2) + 2), ",");
    }
    if (at >= stop) return at;
    if (!hasAt(text, at, close)) return ~at;
    at = blankIfThere(text, blank(text, at, close.length), ";");
    return at < text.length ? ~at : at;
  });
}

/** 01:02 or 01-02. */
function pairs(first: number, separator: string): Blanker {
  return startingAt(first, (text, at, stop) => {
    for (at = skipSpace(text, at); at < stop; ) {
      if (!isPair(text, at)) return ~at;
      const next = blankIfThere(text, skipSpace(text, at + 2), separator);
      if (next === text.length) return next;
      if (next === at + 2) return ~next;
      at = next;
    }
    return at;
  });
}

/** Tells the notation from a text's start, and blanks what opens it. */
export function hexNotation(text: Uint8Array): Blanker {
  const first = skipSpace(text, 0);
  for (const [open, close] of BRACKETS) {
    if (hasAt(text, first, open) && isPrefix(text, skipSpace(text, first + open.length))) {
      return list(blank(text, first, open.length), close);
    }
  }
  if (isPrefix(text, first)) {
    if (find(text, "x", first + 2) >= 0 || find(text, "X", first + 2) >= 0) return list(first, "");
    blank(text, first, 2);
  }
  const digits = skipSpace(text, first);
  const separator = [":", "-"].find((mark) => hasAt(text, digits + 2, mark));
  return separator && isPair(text, digits) ? pairs(digits, separator) : blankNothing;
}

const LONGEST_GROUP = 8;

/** ABCD-EFGH, as some sites show a TOTP seed. The groups are of one width, or it is some other kind of code. */
export function base32Notation(start: Uint8Array): Blanker {
  const first = skipSpace(start, 0);
  const width = find(start, "-", first) - first;
  if (width < 2 || width > LONGEST_GROUP) return blankNothing;
  return startingAt(first + width, (text, at, stop) => {
    for (; at < stop && hasAt(text, at, "-") && skipSpace(text, at + 1) < text.length; at += width + 1)
      text[at] = SPACE;
    return at >= stop ? at : blankNothing(text, stop);
  });
}
