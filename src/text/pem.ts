// Finding the one block of a PEM text (RFC 7468). Text around it is allowed, since openssl writes some.

import { LockbufError } from "../base/errors";
import { find, has, hasAt, SPACE } from "./scan";

const BEGIN = "-----BEGIN ";
const END = "-----END ";
const DASHES = "-----";
/** An OpenSSH key opens with this, and then the name of its cipher. */
const OPENSSH = "openssh-key-v1\0";
const NO_CIPHER = "\0\0\0\x04none";

function refuse(fault: string): never {
  throw new LockbufError("BAD_ENCODING", `The text is not one plain PEM block: ${fault}.`);
}

function refuseEncrypted(tool: string): never {
  refuse(`it is encrypted. Decrypt it first, with ${tool}`);
}

/** Overwrites all but the block's base64 with spaces, so that positions stay true. False if no block begins. */
export function blankAroundBlock(text: Uint8Array): boolean {
  const begin = find(text, BEGIN);
  if (begin < 0) return false;
  const second = find(text, BEGIN, begin + 1);
  if (second >= 0) refuse(`a second one starts at position ${second}. Keep only the one that is meant`);
  const labelEnd = find(text, DASHES, begin + BEGIN.length);
  const end = labelEnd < 0 ? -1 : find(text, END, labelEnd + DASHES.length);
  if (end < 0) refuse("it has no END line, so it has been cut short");

  const from = labelEnd + DASHES.length;
  const label = text.subarray(begin + BEGIN.length, from);
  const body = text.subarray(from, end);
  if (!hasAt(text, end + END.length, label)) refuse(`its END line, at position ${end}, does not match its BEGIN line`);
  if (hasAt(label, 0, "PGP ")) refuse("it is OpenPGP's armour. Convert it with `gpg --dearmor`");
  if (hasAt(label, 0, "OpenVPN Static key")) refuse('its digits are hex. Split it at "-----", and decode them as hex');
  if (has(label, "ENCRYPTED") || has(body, ",ENCRYPTED")) refuseEncrypted("`openssl pkey`, or the tool that made it");
  // These are digits of base64url, so the decoder would let them pass.
  const stray = Math.max(find(body, "-"), find(body, "_"));
  if (stray >= 0) refuse(`it has a stray character at position ${from + stray}`);

  // In a variable of the environment, line ends are often written as \n.
  for (let at = find(body, "\\"); at >= 0; at = find(body, "\\", at + 1)) {
    if (hasAt(body, at, "\\n") || hasAt(body, at, "\\r")) body.fill(SPACE, at, at + 2);
  }
  text.fill(SPACE, 0, from).fill(SPACE, end);
  return true;
}

/** OpenSSH says only inside the block that a key is encrypted. */
export function checkBlock(bytes: Uint8Array): void {
  if (bytes.length === 0) refuse("it is empty");
  if (hasAt(bytes, 0, OPENSSH) && !hasAt(bytes, OPENSSH.length, NO_CIPHER)) refuseEncrypted("`ssh-keygen -p`");
}
