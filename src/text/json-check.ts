// The first pass over a JSON text. It is checked as a whole before any string is made, so that a lost quote cannot make
// a password pass for a name. assembly/json.ts has the grammar.

import { LockbufError } from "../base/errors";
import { sizeOf } from "../calls/operands";
import type { Content, TextWindow } from "./json-window";

/** Far more than any real document has, and far less than would overflow the stack. */
export const MAX_DEPTH = 512;
/** The two steps that the state's first byte can end on, apart from those of a fault in the grammar. */
const EXPECTS_NOTHING = 1;
const TOO_DEEP = 2;

/** The spare bytes that the window needs for the check's state. */
export function stateBytes(textSize: number): number {
  return 4 + Math.min(textSize, MAX_DEPTH);
}

/** Lists the common faults, since naming the real one would give a byte away. */
function faultAt(position: number, length: number): string {
  if (length === 0) return "it is empty";
  if (position === length) return `it ends early, at position ${position}`;
  return `it has a stray character at position ${position}. JSON is UTF-8, with no comment, trailing comma or NaN`;
}

/** Returns the length of the byte-order mark, which the positions in its errors leave out. */
export function check(text: Content, window: TextWindow): number {
  const { bytes, spare: state } = window;
  const { code } = window.slot.arena;
  let at = window.show(text, 0);
  const skip = bytes[at] === 0xef && bytes[at + 1] === 0xbb && bytes[at + 2] === 0xbf ? 3 : 0;
  at += skip;
  let result = code.checkJson(at, window.limit - at, state);
  while (result >= 0) {
    at = window.show(text, at + result - window.origin);
    result = code.checkJson(at, window.limit - at, state);
  }
  const position = at + ~result - window.origin - skip;
  const length = sizeOf(text) - skip;
  if (bytes[state] === EXPECTS_NOTHING && position === length) return skip;
  if (bytes[state] === TOO_DEEP) {
    throw new LockbufError("BAD_ENCODING", `The JSON is nested more than ${MAX_DEPTH} deep at position ${position}.`);
  }
  throw new LockbufError("BAD_ENCODING", `The text is not JSON: ${faultAt(position, length)}.`);
}
