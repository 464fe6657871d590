// JSON's grammar and its escapes. Within a string, a branch shows where an escape or a character
// beyond ASCII is, and nothing else. Bytes are loaded one at a time: an engine may spill a vector to the stack.

import { digitOf, readDigit } from "./codec";
import { is, within } from "./mask";
import { checkUtf8, putUtf8 } from "./text";

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const LETTER_U = 0x75;
const REPLACEMENT = 0xfffd;

/** Where the check has got to, and where the text ends. A function that returns false leaves `at` on the fault. */
let at: u32 = 0;
let end: u32 = 0;
let tooDeep = false;

function peek(): i32 {
  return at < end ? load<u8>(at) : -1;
}

function accept(c: i32): bool {
  if (peek() !== c) return false;
  at++;
  return true;
}

function skipSpace(): void {
  for (let c = peek(); c === 0x20 || c === 0x0a || c === 0x0d || c === 0x09; c = peek()) at++;
}

function digits(): bool {
  const first = at;
  while (u32(peek() - 0x30) < 10) at++;
  return at > first;
}

function numeral(): bool {
  accept(0x2d);
  if (!accept(0x30) && !digits()) return false;
  if (accept(0x2e) && !digits()) return false;
  if (!accept(0x65) && !accept(0x45)) return true;
  if (!accept(0x2b)) accept(0x2d);
  return digits();
}

/** `letters` has the first in its lowest byte. */
function word(letters: u64): bool {
  for (; letters; letters >>= 8) if (!accept(i32(letters & 0xff))) return false;
  return true;
}

/** What a backslash and this letter stand for, or 0. */
function meaningOf(letter: i32): i32 {
  return (
    ((is(letter, QUOTE) | is(letter, BACKSLASH) | is(letter, 0x2f)) & letter) |
    (is(letter, 0x62) & 0x08) |
    (is(letter, 0x74) & 0x09) |
    (is(letter, 0x6e) & 0x0a) |
    (is(letter, 0x66) & 0x0c) |
    (is(letter, 0x72) & 0x0d)
  );
}

/** The reverse, or 0 for a character with no short escape. */
function letterOf(c: i32): i32 {
  return (
    ((is(c, QUOTE) | is(c, BACKSLASH)) & c) |
    (is(c, 0x08) & 0x62) |
    (is(c, 0x09) & 0x74) |
    (is(c, 0x0a) & 0x6e) |
    (is(c, 0x0c) & 0x66) |
    (is(c, 0x0d) & 0x72)
  );
}

function escapeSequence(): bool {
  if (accept(LETTER_U)) {
    for (let i = 0; i < 4; i++, at++) if (at === end || !readDigit(peek(), 4)) return false;
    return true;
  }
  if (at === end || !meaningOf(peek())) return false;
  at++;
  return true;
}

function needsEscape(c: i32): bool {
  return c < 0x20 || c === QUOTE || c === BACKSLASH;
}

/** Where the ASCII characters that stand for themselves end. */
function afterPlain(from: u32, limit: u32): u32 {
  while (from < limit && !needsEscape(load<i8>(from))) from++;
  return from;
}

function beyondAscii(): bool {
  const first = at;
  while (peek() >= 0x80) at++;
  const fault = checkUtf8(first, at - first);
  if (fault < 0) at = first + ~fault;
  return fault >= 0 && at > first;
}

function quoted(): bool {
  if (!accept(QUOTE)) return false;
  do {
    at = afterPlain(at, end);
    if (accept(QUOTE)) return true;
  } while (accept(BACKSLASH) ? escapeSequence() : beyondAscii());
  return false;
}

function name(): bool {
  skipSpace();
  if (!quoted()) return false;
  skipSpace();
  return accept(0x3a);
}

function members(named: bool, depth: i32): bool {
  tooDeep = depth === 0;
  if (tooDeep) return false;
  const close = named ? 0x7d : 0x5d;
  at++;
  skipSpace();
  if (accept(close)) return true;
  do {
    if ((named && !name()) || !value(depth - 1)) return false;
  } while (accept(0x2c));
  return accept(close);
}

function bareValue(depth: i32): bool {
  const c = peek();
  if (c === QUOTE) return quoted();
  if (c === 0x7b || c === 0x5b) return members(c === 0x7b, depth);
  if (c === 0x74) return word(0x65757274); // true
  if (c === 0x66) return word(0x65736c6166); // false
  if (c === 0x6e) return word(0x6c6c756e); // null
  return numeral();
}

function value(depth: i32): bool {
  skipSpace();
  if (!bareValue(depth)) return false;
  skipSpace();
  return true;
}

/** 0 for JSON in UTF-8, or -1 - the position of the first fault, or 1 + that of a bracket past `maxDepth`. */
export function checkJson(from: u32, length: u32, maxDepth: i32): i32 {
  at = from;
  end = from + length;
  tooDeep = false;
  if (value(maxDepth) && at === end) return 0;
  return tooDeep ? at - from + 1 : ~(at - from);
}

/** The UTF-16 unit of the \u escape at `from`. */
function unitAt(from: u32): i32 {
  let unit = 0;
  for (let i: u32 = 2; i < 6; i++) unit = (unit << 4) | (readDigit(load<u8>(from + i), 4) - 1);
  return unit;
}

/** Undoes the escapes of a string that has been checked, in place, and returns its new length. */
export function unescapeJson(start: u32, length: u32): u32 {
  const limit = start + length;
  let to = start;
  for (let from = start; from < limit; ) {
    if (load<u8>(from) !== BACKSLASH) {
      store<u8>(to++, load<u8>(from++));
    } else if (load<u8>(from + 1) !== LETTER_U) {
      store<u8>(to++, meaningOf(load<u8>(from + 1)));
      from += 2;
    } else {
      let code = unitAt(from);
      from += 6;
      if (within(code, 0xd800, 0xdfff)) {
        const follows = from < limit && load<u8>(from) === BACKSLASH && load<u8>(from + 1) === LETTER_U;
        const paired = code < 0xdc00 && follows && within(unitAt(from), 0xdc00, 0xdfff) !== 0;
        code = paired ? 0x10000 + ((code & 0x3ff) << 10) + (unitAt(from) & 0x3ff) : REPLACEMENT;
        if (paired) from += 6;
      }
      to += putUtf8(to, code);
    }
  }
  return to - start;
}

/** How many bytes escaping adds, which can be more than 32 bits hold; or -1 - where the text stops being UTF-8. */
export function escapeGrowth(from: u32, length: u32): f64 {
  let growth: u64 = 0;
  let all = 0;
  for (let i: u32 = 0; i < length; i++) {
    const c = i32(load<u8>(from + i));
    all |= c;
    if (needsEscape(c)) growth += letterOf(c) ? 1 : 5;
  }
  const fault = all < 0x80 ? 0 : checkUtf8(from, length);
  return fault < 0 ? f64(fault) : f64(growth);
}

/** Escapes, as JSON.stringify does, the text that starts `growth` bytes after `to`. */
export function escapeJson(to: u32, growth: u32): void {
  // Once the output has caught up, the rest needs no escape and is in its place.
  for (let from = to + growth; to < from; from++) {
    const c = i32(load<u8>(from));
    if (!needsEscape(c)) {
      store<u8>(to++, c);
    } else if (letterOf(c)) {
      store<u16>(to, BACKSLASH | (letterOf(c) << 8));
      to += 2;
    } else {
      store<u32>(to, 0x3030755c); // \u00
      store<u16>(to + 4, digitOf(c >> 4, 4, false) | (digitOf(c & 15, 4, false) << 8));
      to += 6;
    }
  }
}
