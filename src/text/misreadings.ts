// Texts that are refused although they would decode, because they would give another key than the one that is meant.

import { CHECKSUM, DUMP, KEY_FILE, lookalike, PEM } from "../advice/lookalikes";
import { hasAt, opens } from "../base/scan";
import { isChecksum, isDump, isNumbers, Layout, LONG_WORD } from "./layout";

type Test = (text: Uint8Array, layout: Layout) => boolean;

/** Every text is tested, so the time shows only its layout. */
const MISREADINGS: [Test, string][] = [
  [(_, { pem }) => pem, PEM],
  [isDump, DUMP],
  [isNumbers, "a list of numbers, in decimal, in octal or without leading zeros. Write two hex digits for each byte"],
  [isChecksum, CHECKSUM],
  [(t, { second }) => second >= LONG_WORD && opens(t, "-n ", "-e "), "an option that `echo` printed. Use printf %s"],
  [(t, { second }) => second > 0 && hasAt(t, 0, "     1\t"), "a listing with line numbers. Keep only the digits"],
  [(t) => opens(t, "ssh-ed25519 ", "ssh-rsa ", "ssh-dss ", "ecdsa-sha2-"), "an SSH public key. A private one is PEM"],
  [(t) => opens(t, "---- BEGIN SSH2 "), "an SSH2 key. Pass a private one to decodeKey, which says how to convert it"],
  [(t) => opens(t, "AGE-SECRET-KEY-"), KEY_FILE],
  [(t) => opens(t, "PuTTY-User-Key-File"), "a PuTTY key. Pass it to decodeKey, which says how to convert it"],
  [(t) => opens(t, "begin-base64 "), "the output of uuencode. Remove its first and last lines"],
  [(t) => opens(t, "Bearer ", "Basic "), 'an HTTP header. Take the token out with split(" ")'],
];

/** What the text really is, if it is one of those. */
export function misreading(text: Uint8Array, hex = false): string | undefined {
  const layout = new Layout(text, hex);
  return MISREADINGS.find(([test]) => test(text, layout))?.[1];
}

/** What a text that has been refused really is, if that can be told. */
export function guessAt(text: Uint8Array): string | undefined {
  return misreading(text) ?? lookalike(text, new Layout(text, false));
}
