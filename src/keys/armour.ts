// From a key's file to the bytes under its PEM. Certificates, parameters and any text around the key are skipped.

import { LockbufError } from "../base/errors";
import { find, has, hasAt, SPACE, skipSpace } from "../base/scan";
import { copying, run } from "../calls/compute";
import { inSlot, type Operand, sizeOf } from "../calls/operands";
import { KeyRefusal } from "../generated/addon";
import type { OpenSecret, Placement } from "../memory/secret";
import { viewing } from "../memory/slot";
import { bomLength, decodeDigits, drafted, measureDigits, transcodeDraft } from "../text/codec";
import { blankAroundBlock } from "../text/pem";
import { fileRefused, notAKey, REENCRYPT, unsupported } from "./refusals";

/** A key with a long chain of certificates is a fiftieth of this. */
const MAX_FILE_BYTES = 1 << 20;
const BEGIN = "-----BEGIN ";
const LABEL_END = "PRIVATE KEY-----";
const ENCRYPTED = "ENCRYPTED ";
const LONGEST_LABEL = ENCRYPTED + LABEL_END;

/** The base64 of a key's DER starts with this, which DER itself never does. */
const BASE64_OF_DER = "M";
/** How the JSON writers of PHP, .NET and Java escape base64's punctuation. */
const JSON_ESCAPES = Object.entries({
  "\\/": "/",
  "\\u002b": "+",
  "\\u002B": "+",
  "\\u003d": "=",
  "\\u003D": "=",
});

/** The files that are mistaken for a private key's, by a mark in them. The first match counts. */
const MISTAKES: [marks: string[], error: () => LockbufError][] = [
  [["PuTTY-User-Key-File"], () => unsupported("It is PuTTY's. Convert it with `puttygen -O private-openssh`")],
  [["SSH2 ENCRYPTED PRIVATE KEY"], () => unsupported("It is ssh.com's. Convert it with `ssh-keygen -i`")],
  [["-----BEGIN PGP "], () => unsupported("It is OpenPGP's")],
  [['"kty"'], () => unsupported("It is a JSON Web Key. Export it as PKCS #8")],
  [["LS0tLS1CRUdJTi"], () => notAKey('it is PEM, encoded as base64 once more. Call decode("base64") first')],
  [["CERTIFICATE", "-cert-v01@openssh.com "], () => fileRefused(KeyRefusal.Certificate)],
  [["PUBLIC KEY", "ssh-ed25519 ", "ssh-rsa ", "ecdsa-sha2-nistp256 "], () => fileRefused(KeyRefusal.PublicKey)],
  [[LABEL_END], () => notAKey("its BEGIN line is damaged or missing")],
  [[BEGIN], () => notAKey("none of its PEM blocks is a private key")],
];

/** Where the label of the next private key starts, or -1. */
function findLabel(text: Uint8Array, from: number): number {
  for (let at = find(text, BEGIN, from); at >= 0; at = find(text, BEGIN, at + 1)) {
    const label = at + BEGIN.length;
    if (has(text.subarray(label, label + LONGEST_LABEL.length), LABEL_END)) return label;
  }
  return -1;
}

/** In place, with spaces for what is left over, so that positions stay true. */
function undoJsonEscapes(text: Uint8Array): void {
  for (let at = find(text, "\\"); at >= 0; at = find(text, "\\", at + 1)) {
    const [escaped, character] = JSON_ESCAPES.find(([known]) => hasAt(text, at, known)) ?? [];
    if (escaped && character) text.fill(SPACE, at, at + escaped.length)[at] = character.charCodeAt(0);
  }
}

/** Overwrites all but the key's base64 with spaces. False if the file is not PEM. */
function blankAroundKey(text: Uint8Array): boolean {
  if (text.length === 0) throw notAKey("it is empty");
  // Its comment could say anything.
  if (hasAt(text, 0, "openssh-key-v1\0")) return false;
  const label = findLabel(text, 0);
  if (label < 0) {
    const mistake = MISTAKES.find(([marks]) => marks.some((mark) => has(text, mark)));
    if (mistake) throw mistake[1]();
    return false;
  }
  if (findLabel(text, label) >= 0) throw notAKey("it has more than one. Keep only the one that is meant");

  const next = find(text, BEGIN, label);
  text.fill(SPACE, 0, label - BEGIN.length).fill(SPACE, next < 0 ? text.length : next);
  if (has(text, "4,ENCRYPTED")) throw unsupported(`It has PEM's legacy encryption, which uses MD5. ${REENCRYPT}`);
  // The PEM reader refuses this word, and the DER says the same.
  for (let at = find(text, ENCRYPTED); at >= 0; at = find(text, ENCRYPTED, at)) {
    text.fill(SPACE, at, at + ENCRYPTED.length);
  }
  undoJsonEscapes(text);
  return blankAroundBlock(text);
}

export function unarmour(file: Operand, placement: Placement): OpenSecret {
  const size = sizeOf(file);
  if (size > MAX_FILE_BYTES) throw new LockbufError("TOO_LARGE", `The file has ${size} bytes, too many for a key's.`);
  return drafted(placement, size, (draft) => {
    run(copying(file, 0), inSlot(draft.heap, draft.slot));
    transcodeDraft(draft);
    const skip = bomLength(draft.slot);
    const isPem = viewing(draft.slot, 0, blankAroundKey);
    // Java has no writer for PEM, so its programs save the base64 alone.
    const isBare = !isPem && viewing(draft.slot, skip, (text) => hasAt(text, skipSpace(text, 0), BASE64_OF_DER));
    if (!isPem && !isBare) return;
    viewing(draft.slot, 0, (text) => text.fill(SPACE, 0, skip));
    const measured = measureDigits(draft.slot, 0, "base64");
    if (measured === ~draft.size) throw notAKey("it is damaged, since its base64 ends in the middle of a byte");
    if (measured < 0) throw notAKey(`it is damaged, since its base64 has a stray character at position ${~measured}`);
    decodeDigits(draft, 0, "base64");
  });
}
