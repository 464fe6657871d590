// From a key's file to the bytes under its PEM, base64 or hex. Certificates, parameters and any text around the key are
// skipped.

import { LockbufError } from "../base/errors";
import { find, has, hasAt, isSpace, opens, SPACE, skipSpace } from "../base/scan";
import { copying, run } from "../calls/compute";
import { inSlot, type Operand, sizeOf } from "../calls/operands";
import type { Draft } from "../memory/draft";
import type { OpenSecret, Placement } from "../memory/secret";
import { viewing } from "../memory/slot";
import { bomLength, decodeDigits, drafted, measureDigits, transcodeDraft } from "../text/codec";
import { isNameByte } from "../text/env-file";
import { blankAroundBlock, LINE_END_ESCAPES, undoEscapes } from "../text/pem";
import { takeLegacyHeader } from "./legacy-pem";
import { refuseMistakes } from "./mistakes";
import { MORE_THAN_ONE, notAKey } from "./refusals";

/** What lies under the armour. With none of these, it is DER or OpenSSH's format, if it is a key at all. */
export interface Inside {
  readonly isJwk?: true;
  /** It has PEM's legacy encryption. */
  readonly legacyHeader?: Buffer | undefined;
}

/** A key with a long chain of certificates is a fiftieth of this. */
const MAX_FILE_BYTES = 1 << 20;
/** A file is put in a variable as base64, and Kubernetes encodes that once more. */
const MAX_LAYERS = 3;
const BEGIN = "-----BEGIN ";
const LABEL_END = "PRIVATE KEY-----";
const ENCRYPTED = "ENCRYPTED ";
const LONGEST_LABEL = ENCRYPTED + LABEL_END;

/** How DER begins in hex, and in base64. */
const HEX_OF_DER = "30";
const BASE64_OF_DER = ["MC4C", "MEE", "MF", "MH", "MI"];
/** How the JSON writers of PHP, .NET and Java escape base64's punctuation. */
const JSON_ESCAPES = { "/": "/", u002b: "+", u002B: "+", u003d: "=", u003D: "=" };

/** Where the label of the next private key starts, or -1. */
function findLabel(text: Uint8Array, from: number): number {
  for (let at = find(text, BEGIN, from); at >= 0; at = find(text, BEGIN, at + 1)) {
    const label = at + BEGIN.length;
    if (has(text.subarray(label, label + LONGEST_LABEL.length), LABEL_END)) return label;
  }
  return -1;
}

/** Overwrites all but the key's base64 with spaces. */
function blankAroundKey(text: Uint8Array, label: number): Inside {
  if (findLabel(text, label) >= 0) throw notAKey(MORE_THAN_ONE);
  const next = find(text, BEGIN, label);
  text.fill(SPACE, 0, label - BEGIN.length).fill(SPACE, next < 0 ? text.length : next);
  const legacyHeader = takeLegacyHeader(text);
  // The PEM reader refuses this word, and the DER says the same.
  for (let at = find(text, ENCRYPTED); at >= 0; at = find(text, ENCRYPTED, at)) {
    text.fill(SPACE, at, at + ENCRYPTED.length);
  }
  undoEscapes(text, JSON_ESCAPES);
  blankAroundBlock(text);
  return { legacyHeader };
}

/** Overwrites `NAME=` before the text, and quotes around it, with spaces. */
function blankVariable(text: Uint8Array): void {
  let start = skipSpace(text, 0);
  // DER begins with this byte, and its length may be that of "=".
  if (hasAt(text, start, "0")) return;
  if (hasAt(text, start, "export ")) start = skipSpace(text, start + "export".length);
  let sign = start;
  while (isNameByte(text[sign])) sign++;
  // Base64's own "=" has only more of them after it.
  const value = skipSpace(text, sign + 1);
  if (hasAt(text, sign, "=") && value < text.length && !hasAt(text, value, "=")) text.fill(SPACE, 0, value);
  const first = skipSpace(text, 0);
  const last = text.findLastIndex((byte) => !isSpace(byte));
  if (opens(text, '"', "'") && text[last] === text[first]) text[first] = text[last] = SPACE;
}

function decodeBase64(draft: Draft): void {
  const measured = measureDigits(draft.slot, 0, "base64");
  if (measured === ~draft.size) throw notAKey("it is damaged, since its base64 ends in the middle of a byte");
  if (measured < 0) throw notAKey(`it is damaged, since its base64 has a stray character at position ${~measured}`);
  decodeDigits(draft, 0, "base64");
}

/** Decodes a file that is all digits. False, with the file unchanged, if it is not. */
function decodeBare(draft: Draft): boolean {
  const starts = (...marks: string[]) => viewing(draft.slot, 0, (text) => opens(text, ...marks));
  // Java has no writer for PEM, so its programs save the base64 alone.
  if (starts(...BASE64_OF_DER)) {
    viewing(draft.slot, 0, (text) => undoEscapes(text, { ...JSON_ESCAPES, ...LINE_END_ESCAPES }));
    decodeBase64(draft);
    return true;
  }
  const encoding = starts(HEX_OF_DER) ? "hex" : "base64";
  if (measureDigits(draft.slot, 0, encoding) < 0) return false;
  decodeDigits(draft, 0, encoding);
  return true;
}

/** Takes off one layer. Undefined if there may be another under it. */
function unwrap(draft: Draft): Inside | undefined {
  transcodeDraft(draft);
  const skip = bomLength(draft.slot);
  const look = <T>(work: (text: Uint8Array) => T): T => viewing(draft.slot, 0, work);
  if (look((text) => skipSpace(text.fill(SPACE, 0, skip), 0) === text.length)) throw notAKey("it is empty");
  // Its comment could say anything.
  if (look((text) => hasAt(text, 0, "openssh-key-v1\0"))) return {};
  const label = look((text) => findLabel(text, 0));
  if (label >= 0) {
    const inside = look((text) => blankAroundKey(text, label));
    decodeBase64(draft);
    return inside;
  }
  look(blankVariable);
  if (look((text) => has(text, '"kty"'))) return { isJwk: true };
  look(refuseMistakes);
  return decodeBare(draft) ? undefined : {};
}

export function unarmour(file: Operand, placement: Placement): Inside & { bytes: OpenSecret } {
  const size = sizeOf(file);
  if (size > MAX_FILE_BYTES) throw new LockbufError("TOO_LARGE", `The file has ${size} bytes, too many for a key's.`);
  let inside: Inside | undefined;
  const bytes = drafted(placement, size, (draft) => {
    run(copying(file, 0), inSlot(draft.heap, draft.slot));
    for (let layer = 0; layer < MAX_LAYERS && !inside; layer++) inside = unwrap(draft);
  });
  return { ...inside, bytes };
}
