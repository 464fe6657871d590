// Finding the one block of a PEM text (RFC 7468). Text around it is allowed, since openssl writes some.

import { LockbufError } from "../base/errors";
import { find, has, hasAt, SPACE } from "../base/scan";

const BEGIN = "-----BEGIN ";
const END = "-----END ";
const DASHES = "-----";
/** An OpenSSH key opens with this, and then the name of its cipher. */
const OPENSSH = "openssh-key-v1\0";
const NO_CIPHER = "\0\0\0\x04none";
/** The ends of the labels whose block is one DER value. */
const DER_LABELS = ["PRIVATE KEY-----", "PUBLIC KEY-----", "BEGIN CERTIFICATE-----"];
const [INTEGER, SEQUENCE] = [0x02, 0x30];
/** In a variable, a line end is often written as \n. In a properties file, a backslash comes before a real one. */
export const LINE_END_ESCAPES = { n: " ", r: " ", "\n": " ", "\r": " " };

function refuse(fault: string): never {
  throw new LockbufError("BAD_ENCODING", `The text is not one plain PEM block: ${fault}.`);
}

function refuseEncrypted(tool: string): never {
  refuse(`it is encrypted. Pass the text and its passphrase to decodeKey, or decrypt it first, with ${tool}`);
}

/**
 * `escapes` has what may follow a backslash, and the character that it stands for. Each program that quotes a text
 * doubles its backslashes, so any number count as one. Spaces fill the rest, so that positions stay true.
 */
export function undoEscapes(text: Uint8Array, escapes: Readonly<Record<string, string>>): void {
  const known = Object.entries(escapes);
  for (let at = find(text, "\\"), end = 0; at >= 0; at = find(text, "\\", end)) {
    for (end = at; hasAt(text, end, "\\"); ) end++;
    const [name, character] = known.find(([each]) => hasAt(text, end, each)) ?? [];
    if (name && character) text.fill(SPACE, at, end + name.length)[at] = character.charCodeAt(0);
  }
}

/** Overwrites the blocks that have another label with spaces. A text with no block at all stays as it is. */
export function blankOtherBlocks(text: Uint8Array, label: string): void {
  if (!has(text, BEGIN)) return;
  const line = BEGIN + label + DASHES;
  const begin = find(text, line);
  if (begin < 0) refuse('none has the given label, which must be all the words after BEGIN, such as "EC PRIVATE KEY"');
  const second = find(text, line, begin + 1);
  if (second >= 0) refuse(`a second one with the given label starts at position ${second}`);
  const next = find(text, BEGIN, begin + 1);
  text.fill(SPACE, 0, begin).fill(SPACE, next < 0 ? text.length : next);
}

/** Overwrites all but the block's base64 with spaces, so that positions stay true. False if no block begins. */
export function blankAroundBlock(text: Uint8Array): boolean {
  const begin = find(text, BEGIN);
  if (begin < 0) return false;
  const second = find(text, BEGIN, begin + 1);
  if (second >= 0) {
    refuse(`a second one starts at position ${second}. Pick one with the "label" option, or pass a key to decodeKey`);
  }
  const labelEnd = find(text, DASHES, begin + BEGIN.length);
  const end = labelEnd < 0 ? -1 : find(text, END, labelEnd + DASHES.length);
  if (end < 0) refuse("it has no END line, so it has been cut short");

  const from = labelEnd + DASHES.length;
  const label = text.subarray(begin + BEGIN.length, from);
  const body = text.subarray(from, end);
  if (!hasAt(text, end + END.length, label)) refuse(`its END line, at position ${end}, does not match its BEGIN line`);
  if (hasAt(label, 0, "PGP ")) refuse("it is OpenPGP's armour. Convert it with `gpg --dearmor old.asc`");
  if (hasAt(label, 0, "OpenVPN Static key")) refuse('its digits are hex. Split it at "-----", and decode them as hex');
  if (has(label, "ENCRYPTED") || has(body, ",ENCRYPTED")) refuseEncrypted("`openssl pkey -in old.pem -out new.pem`");
  // A shell turns an unquoted \n into n, which is a digit. Neither DER nor an OpenSSH key starts with it.
  if (
    (hasAt(body, 0, "n") || hasAt(body, 0, "rn")) &&
    hasAt(body, body.length - 1, "n") &&
    !hasAt(body, body.length - 2, "\\")
  ) {
    refuse("its \\n escapes have lost their backslashes. Put the value in single quotes");
  }
  // These are digits of base64url, so the decoder would let them pass.
  const stray = Math.max(find(body, "-"), find(body, "_"));
  if (stray >= 0) refuse(`it has a stray character at position ${from + stray}`);

  undoEscapes(body, LINE_END_ESCAPES);
  text.fill(SPACE, 0, from).fill(SPACE, end);
  return true;
}

export function hasDerLabel(text: Uint8Array): boolean {
  return DER_LABELS.some((label) => has(text, label));
}

/** The size that DER states for itself. Undefined for other bytes: some programs put a raw key under these labels. */
function derSize(bytes: Uint8Array): number | undefined {
  const first = bytes[1] ?? 0;
  const start = 2 + (first > 0x80 ? first - 0x80 : 0);
  if (bytes[0] !== SEQUENCE || first === 0x80 || start > 6) return undefined;
  if (bytes[start] !== INTEGER && bytes[start] !== SEQUENCE) return undefined;
  return start + bytes.subarray(2, start).reduce((size, byte) => size * 256 + byte, first > 0x80 ? 0 : first);
}

export function checkBlock(bytes: Uint8Array, isDer: boolean): void {
  if (bytes.length === 0) refuse("it is empty");
  if (isDer && (derSize(bytes) ?? bytes.length) !== bytes.length) {
    refuse(`its ${bytes.length} bytes are not as many as its DER states, so digits were lost or added`);
  }
  // OpenSSH says only inside the block that a key is encrypted.
  if (hasAt(bytes, 0, OPENSSH) && !hasAt(bytes, OPENSSH.length, NO_CIPHER))
    refuseEncrypted("`ssh-keygen -p -f old.pem`");
}
