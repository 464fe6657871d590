// What a text is, when it is not what the caller named. Each answer ends an error's message, and so tells a little of
// a text that may be a password. So no row rests on one byte.

import { has, hasAt, isSpace, opens, SPACE } from "../base/scan";

/** `first` is the length of the text's first word. */
type Test = (text: Uint8Array, layout: { first: number; lines: number }) => boolean;

const holds = (text: Uint8Array, ...marks: string[]) => marks.some((mark) => has(text, mark));
const NAMES = ["key", "KEY", "secret", "SECRET", "token", "TOKEN", "password", "PASSWORD"];
const sets = (text: Uint8Array, ...signs: string[]) => NAMES.some((name) => signs.some((to) => has(text, name + to)));
const zerosOf = (text: Uint8Array) => Array.from(text.subarray(0, 8), (byte) => Number(byte === 0)).join("");

/** By its byte-order mark, or by the zeros among its first eight bytes. */
export function isUtf16(text: Uint8Array): boolean {
  return hasAt(text, 0, "\xff\xfe") || hasAt(text, 0, "\xfe\xff") || /^(01){2,}$|^(10){2,}$/.test(zerosOf(text));
}

export const PEM = 'PEM. Use format: "pem", or decode("pem")';
export const DUMP = "a dump with offsets. Write the digits alone, as `xxd -p` and `od -An -v -tx1` do";
export const CHECKSUM = "a checksum with a file's name. Keep only the digits";
export const KEY_FILE = 'a key file in a format of its own. Read it with format: "text"';
const SPLIT = 'Read it with format: "text", and take the value out with split';

/** Only a text that has failed already is tested, so their time may depend on its bytes. */
const LOOKALIKES: [Test, string][] = [
  [isUtf16, "UTF-16 with no byte-order mark. Save it as UTF-8"],
  [(t) => t.reduce((n, byte) => n + Number(byte < SPACE && !isSpace(byte)), 0) > 1, 'binary data. Use format: "raw"'],
  [(t) => holds(t, "-----BEGIN "), PEM],
  [(t) => holds(t, "-----END "), "PEM whose BEGIN line is lost or damaged"],
  [(t) => opens(t, "version https://git-lfs"), "a Git LFS pointer. Fetch the file itself, with `git lfs pull`"],
  [(t) => opens(t, "$ANSIBLE_VAULT", "ENC[", "age-encryption.org"), "an encrypted file. Decrypt it first"],
  [
    (t) => opens(t, "$", "%", "{{") && holds(t, ...NAMES.map((name) => `_${name}`)),
    "a variable that was never expanded",
  ],
  [
    (t, { first }) => opens(t, "<Buffer ") || (opens(t, "b'", 'b"') && first > 32),
    "bytes as Python or Node prints them",
  ],
  [(t) => opens(t, "base64:", "hex:"), 'digits with a label. Take them out with split(":")'],
  [(t) => opens(t, "otpauth://"), "an otpauth URI. Call parseOtpauth on its text"],
  [(t) => holds(t, "00 01 02 03 04 05 06 07 08 09 0A 0B 0C 0D 0E 0F") && holds(t, "\n0000"), DUMP],
  [(t) => holds(t, "\n*\n", "\n*\r"), "a dump that leaves out repeated lines. Make it again with -v"],
  [(t) => holds(t, "Private-Key:"), 'the output of `openssl -text`. Read the key itself, with format: "pem"'],
  [(t) => holds(t, "AGE-SECRET-KEY-"), KEY_FILE],
  [(t) => holds(t, ", 0x", ",0x"), "source code. Keep only the list, with two digits after each 0x"],
  [(t) => opens(t, "{", "[") && holds(t, '":', '","', ",1", ", 1"), 'JSON. Use format: "text", and call parseJson'],
  [(t) => opens(t, "<") && holds(t, "</", "/>"), `XML or HTML. ${SPLIT}`],
  [(t) => holds(t, ")= ", ") = "), CHECKSUM],
  [(t) => sets(t, "=", " = "), 'a .env or INI file. Read it with format: "text", and call parseEnv'],
  [(t) => sets(t, ": "), `YAML, or a labelled value. ${SPLIT}`],
  [(t, { lines }) => lines > 1 && opens(t, "# ", "//", "; "), "a file with a comment. Keep only the digits"],
  [(t) => holds(t, "\xc2\xa0", "\xe2\x80\x8b"), "text with a space that is not ASCII, and cannot be seen"],
];

export function lookalike(...[text, layout]: Parameters<Test>): string | undefined {
  return LOOKALIKES.find(([test]) => test(text, layout))?.[1];
}
