// .env files, by the rules of the dotenv package. The time shows where white space, quotes, comments, escapes and
// characters beyond ASCII are, and nothing else of a value.

import { formatBytes, LockbufError } from "../base/errors";
import { find, has, hasAt, isSpace, LF } from "../base/scan";
import type { Draft } from "../memory/draft";
import type { OpenSecret, Placement } from "../memory/secret";
import { viewing } from "../memory/slot";
import { addon, pageSize } from "../native/addon";
import { run } from "./codec";
import { plainString } from "./copy";
import { allOrNone, copyOfSlot } from "./parts";

type Range = [from: number, end: number];
/** `cut` says that a comment follows with no space before it, so its # may have been meant as part of the value. */
type Value = { range: Range; cut: boolean };

const [CR, QUOTE, HASH, COLON, EQUALS, BACKSLASH] = [0x0d, 0x22, 0x23, 0x3a, 0x3d, 0x5c];
const QUOTES = [QUOTE, 0x27, 0x60];
/** `openssl base64` wraps its lines at this length, and `base64` at 76. */
const WRAPPED_LINE_BYTES = 64;
/** Keeps a warning to a few lines. */
const MAX_NAMES_SHOWN = 10;
/** A few more than an arena has. */
const SIZES_OF_SLOT = 40;
const utf8Of = (characters: string) => Array.from(characters, (character) => Buffer.from(character));
/** What ends a line, and what is white space, for JavaScript's regular expressions and so for dotenv. */
const WIDE_LINE_ENDS = utf8Of("\u2028\u2029");
const WIDE_SPACES = [
  ...utf8Of("\xa0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a\u202f\u205f\u3000\ufeff"),
  ...WIDE_LINE_ENDS,
];

function refuse(fault: string): never {
  throw new LockbufError("BAD_ENCODING", `The text is not a usable .env file: ${fault}.`);
}

function refuseWrapped(position: number): never {
  refuse(`the value at position ${position} has several lines. Put it between quotes`);
}

function widthAmong(characters: Uint8Array[], text: Uint8Array, at: number): number {
  return (text[at] ?? 0) < 0x80 ? 0 : (characters.find((character) => hasAt(text, at, character))?.length ?? 0);
}

/** These two give the character's length in bytes, or 0 if there is no such character at `at`. */
function spaceAt(text: Uint8Array, at: number): number {
  return isSpace(text[at]) ? 1 : widthAmong(WIDE_SPACES, text, at);
}

function lineEndAt(text: Uint8Array, at: number): number {
  return text[at] === LF ? 1 : widthAmong(WIDE_LINE_ENDS, text, at);
}

function afterSpace(text: Uint8Array, at: number): number {
  while (spaceAt(text, at)) at += spaceAt(text, at);
  return at;
}

function nextLine(text: Uint8Array, at: number): number {
  while (at < text.length && !lineEndAt(text, at)) at++;
  return at + lineEndAt(text, at);
}

/** Every range is tested, since a line that is no assignment may be part of a key. */
export function isNameByte(byte = 0): boolean {
  const within = (value: number, first: number, count: number) => Number((value - first) >>> 0 < count);
  return (within(byte | 0x20, 0x61, 26) | within(byte, 0x30, 10) | within(byte, 0x2d, 2) | within(byte, 0x5f, 1)) === 1;
}

/** For `NAME=` or `NAME: ` at `from`: the name, and where its value starts. */
function assignmentAt(text: Uint8Array, from: number): { name: Range; value: number } | undefined {
  let end = from;
  while (isNameByte(text[end])) end++;
  if (end === from) return undefined;
  const sign = afterSpace(text, end);
  if (text[sign] === EQUALS) return { name: [from, end], value: sign + 1 };
  const gap = text[end] === COLON ? spaceAt(text, end + 1) : 0;
  return gap ? { name: [from, end], value: end + 1 + gap } : undefined;
}

function exportAt(text: Uint8Array, at: number): ReturnType<typeof assignmentAt> {
  const after = at + "export".length;
  return hasAt(text, at, "export") && spaceAt(text, after) ? assignmentAt(text, afterSpace(text, after)) : undefined;
}

function isLastInLine(text: Uint8Array, at: number): boolean {
  while (spaceAt(text, at) && !lineEndAt(text, at)) at += spaceAt(text, at);
  return at === text.length || text[at] === HASH || lineEndAt(text, at) > 0;
}

/** The value, with its quotes. It closes at the last quote that ends a line, up to the first with no backslash. */
function quotedAt(text: Uint8Array, at: number): Range | undefined {
  const open = afterSpace(text, at);
  if (!QUOTES.includes(text[open] as number)) return undefined;
  let range: Range | undefined;
  for (let close = open + 1; close < text.length; close++) {
    if (text[close] !== text[open]) continue;
    if (isLastInLine(text, close + 1)) range = [open, close + 1];
    if (text[close - 1] !== BACKSLASH) break;
  }
  return range;
}

/** Up to a comment or the line's end, without the white space around it. */
function bareAt(text: Uint8Array, at: number): Range {
  let [from, end] = [at, at];
  while (at < text.length && text[at] !== LF && text[at] !== HASH) {
    const space = spaceAt(text, at);
    if (space === 0 && from === end) from = at;
    at += space || 1;
    if (space === 0) end = at;
  }
  return [from, end];
}

/** Drops the quotes. After a double one, turns \n and \r into line ends, in place. */
function unquoted(text: Uint8Array, [from, end]: Range): Range {
  const first = text[from] as number;
  if (end - from >= 2 && QUOTES.includes(first) && text[end - 1] === first) [from, end] = [from + 1, end - 1];
  if (first !== QUOTE) return [from, end];
  let to = from;
  for (let at = from; at < end; at++) {
    const escaped = text[at] === BACKSLASH && at + 1 < end && (hasAt(text, at, "\\n") || hasAt(text, at, "\\r"));
    if (escaped) text[to++] = hasAt(text, at++, "\\n") ? LF : CR;
    else text[to++] = text[at] as number;
  }
  return [from, to];
}

/** Turns CRLF and CR into LF, in place. */
function withPlainLineEnds(text: Uint8Array): Uint8Array {
  let length = 0;
  for (let at = 0; at < text.length; at++) {
    if (text[at] !== CR) text[length++] = text[at] as number;
    else if (text[at + 1] !== LF) text[length++] = LF;
  }
  return text.subarray(0, length);
}

/** Whether the line after `at` starts with `mark`. */
function precedes(text: Uint8Array, at: number, mark: string): boolean {
  return hasAt(text, afterSpace(text, nextLine(text, at)), mark);
}

/**
 * The last line of wrapped base64 ends in "=", so it passes for an assignment, and its digits for a name. This finds
 * such a line before PEM's END line, or with two "=" after a full line. Any other looks just like an empty variable.
 */
function endsBase64(text: Uint8Array, [from, end]: Range, value: Range): boolean {
  const padding = value[1] - value[0];
  if (padding > 1 || (padding === 1 && text[value[0]] !== EQUALS)) return false;
  if (precedes(text, end, "-----END ")) return true;
  if (padding === 0 || (end - from) % 4 !== 2 || from <= WRAPPED_LINE_BYTES) return false;
  return !text.subarray(from - 1 - WRAPPED_LINE_BYTES, from - 1).some(isSpace);
}

/** Whether a value that has no quotes around it is only the first line of a PEM block. */
function opensPem(text: Uint8Array, [from, end]: Range): boolean {
  if (!has(text.subarray(from, Math.min(end, from + 12)), "-----BEGIN ")) return false;
  // The search ends at the next BEGIN line, so that no byte is searched for two values.
  const next = find(text, "-----BEGIN ", end);
  return find(text.subarray(0, next < 0 ? text.length : next), "-----END ", from) >= end;
}

/**
 * Where each name's last value is. It refuses a text only where dotenv would drop variables or cut a value short, and
 * say nothing.
 */
function valuesOf(text: Uint8Array): Map<string, Value> {
  if (has(text, "\0=\0")) refuse("some or all of it is UTF-16 with no byte-order mark. Save it as UTF-8");
  const values = new Map<string, Value>();
  // Whether a comment lies between the last value's line and `searched`.
  let [searched, commented] = [0, false];
  for (let at = afterSpace(text, 0); at < text.length; at = afterSpace(text, nextLine(text, at))) {
    const found = exportAt(text, at) ?? assignmentAt(text, at);
    if (!found) continue;
    const quoted = quotedAt(text, found.value);
    const range = quoted ?? bareAt(text, found.value);
    if (!quoted && opensPem(text, range)) refuseWrapped(range[0]);
    if (endsBase64(text, found.name, range)) {
      // Digits that follow no value are what is left of one whose first line is a comment.
      commented ||= text.subarray(searched, at).includes(HASH);
      searched = at;
      if (values.size > 0 && !commented) refuseWrapped(at);
      continue;
    }
    const cut = !quoted && text[range[1]] === HASH && !isSpace(text[range[1] - 1]);
    values.set(plainString(text.subarray(...found.name)), { range: unquoted(text, range), cut });
    at = range[1];
    [searched, commented] = [nextLine(text, at), false];
  }
  // As in dotenv. It would set the prototype of any object that the result is assigned to.
  values.delete("__proto__");
  return values;
}

function warnOfCuts(values: Map<string, Value>): void {
  const names = [...values].filter(([, { cut }]) => cut).map(([name]) => name);
  if (names.length === 0) return;
  const more = names.length > MAX_NAMES_SHOWN ? ` and ${names.length - MAX_NAMES_SHOWN} more` : "";
  const message =
    `In the .env file, a # begins a comment right after the value of ${names.slice(0, MAX_NAMES_SHOWN).join(", ")}${more}. ` +
    "If the # belongs to the value, put the value between quotes. If not, put a space before it.";
  process.emitWarning(message, { type: "LockbufWarning", code: "LOCKBUF_VALUE_CUT" });
}

/**
 * The usual advice is to seal, which parseEnv cannot. It locks a copy of the text, and up to three times as much for the
 * values: a short one has a slot of 16 bytes, and a long one needs a window too. Each size of slot has pages of its own.
 */
export function noRoomToParse({ cause }: Error, size: number, { isolated }: Placement): LockbufError {
  const kib = Math.ceil((addon().budget().lockedBytes + 4 * size + SIZES_OF_SLOT * pageSize()) / 1024);
  const message =
    `Cannot lock a .env file of ${formatBytes(size)} together with its values. ` +
    `Raise the limit with \`ulimit -l ${kib}\`${isolated ? ", and pass `isolated: false`" : ""}.`;
  return new LockbufError("LOCK_FAILED", `${message} For less, keep large values in files of their own.`, cause);
}

export function parseEnvFile<Leaf extends { dispose(): void }>(
  { slot }: Draft,
  placement: Placement,
  expose: ReadonlySet<string>,
  wrap: (secret: OpenSecret) => Leaf,
): Record<string, Leaf | string> {
  const values = viewing(slot, 0, (text) => valuesOf(withPlainLineEnds(text)));
  return allOrNone(placement, (leaves: Leaf[]) => {
    const result: Record<string, Leaf | string> = Object.create(null);
    for (const [name, { range }] of values) {
      const [from, end] = range;
      // A SecureBuffer keeps any bytes, but a string would lose them.
      if (expose.has(name) && run(slot, (code, start) => code.checkUtf8(start + from, end - from)) < 0) {
        refuse(`the exposed value at position ${from} is not UTF-8. Save the file as UTF-8`);
      }
      const leaf = expose.has(name) ? undefined : wrap(copyOfSlot(placement, slot, from, end - from));
      if (leaf) leaves.push(leaf);
      result[name] = leaf ?? viewing(slot, 0, (text) => plainString(text.subarray(from, end)));
    }
    warnOfCuts(values);
    return result;
  });
}
