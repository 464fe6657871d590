// What a text is, when it is not what the caller named. Each answer ends an error's message.

import { find, has, hasAt, isHexDigit, isSpace, LF, SPACE, skipSpace } from "./scan";

const PEM = 'PEM. Use format: "pem", or decode("pem")';
const DUMP = "a dump with offsets. Write the digits alone, as `xxd -p` and `od -An -v -tx1` do";
const NUMBERS = "a list of numbers, in decimal, in octal or without leading zeros. Write two hex digits for each byte";
const NUMBERED = "a listing with line numbers. Keep only the digits";
const CHECKSUM = "a checksum with a file's name. Keep only the digits";
const SSH_PUBLIC = 'an SSH public key. A private one is read with format: "pem"';
const HEADER = 'an HTTP header. Take the token out with split(" ")';
const ECHO = "the output of an `echo` that does not know its option. Use printf %s";
const KEY_FILE = 'a key file in a format of its own. Read it with format: "text"';

/** Openings that consist of base64's digits alone, and so would decode. */
const OPENINGS = [
  ["ssh-ed25519 ", SSH_PUBLIC],
  ["ssh-rsa ", SSH_PUBLIC],
  ["ssh-dss ", SSH_PUBLIC],
  ["ecdsa-sha2-", SSH_PUBLIC],
  ["---- BEGIN SSH2 ", "an SSH2 key. Convert it with `ssh-keygen -i`"],
  ["AGE-SECRET-KEY-", KEY_FILE],
  ["PuTTY-User-Key-File", "a PuTTY key. Export it in OpenSSH's format, which is PEM"],
  ["begin-base64 ", "the output of uuencode. Remove its first and last lines"],
  ["Bearer ", HEADER],
  ["Basic ", HEADER],
] as const;

/** Fewer words than this may be digits that were spaced at random. */
const ROW = 8;
/** The digits of MD5, the shortest checksum. Real base64 is all but never hex for so long. */
const DIGEST = 32;
/** Nobody groups digits by as many as this. */
const LONG_WORD = 20;
/** The digits of one, two and four bytes, in decimal and in octal. */
const NUMBER_WIDTHS = [3, 5, 6, 10, 11];

/** How a text is cut into words, which is no secret. */
class Layout {
  words = 0;
  lines = 0;
  first = 0;
  /** 0 if the first word has its line to itself. */
  second = 0;
  /** The first word of the second line. */
  below = 0;
  /** 0 unless the last word has its line to itself. */
  last = 0;
  longest = 0;
  /** Whether a word before the last differs in length from the first. */
  ragged = false;
  /** Whether a word is one character long, and not because a line was folded there. */
  single = false;
  pem = false;
  /** Letters have bit 6 set, and numerals do not. Zeros have none of the low four. */
  bits = 0;

  constructor(text: Uint8Array) {
    let startsLine = true;
    for (let at = skipSpace(text, 0); at < text.length; ) {
      const from = at;
      for (; at < text.length && !isSpace(text[at]); at++) this.bits |= text[at] as number;
      const length = at - from;
      let endsLine = false;
      for (; isSpace(text[at]); at++) endsLine ||= text[at] === LF;
      this.pem ||= hasAt(text, from, "-----BEGIN");
      this.add(length, startsLine, endsLine, at === text.length);
      startsLine = endsLine;
    }
  }

  private add(length: number, startsLine: boolean, endsLine: boolean, isLast: boolean): void {
    if (++this.words === 1) this.first = length;
    if (this.words === 2 && !startsLine) this.second = length;
    if (startsLine && ++this.lines === 2) this.below = length;
    this.last = startsLine ? length : 0;
    this.longest = Math.max(this.longest, length);
    this.ragged ||= !isLast && length !== this.first;
    this.single ||= !isLast && length === 1 && startsLine === endsLine;
  }
}

/** An offset is of another width than the groups after it. It starts at zero, or closes the dump on a line of its own. */
function isDump(text: Uint8Array, { words, lines, first, second, below, last }: Layout): boolean {
  if (first < 4 || first > 17 || second === 0 || second === first) return false;
  if (lines < 2 ? words < ROW || second > first : below !== first) return false;
  const start = skipSpace(text, 0);
  return (first >= 6 && last === first) || hasAt(text, start, "0000") || hasAt(text, start, "0x0000");
}

function isNumbers({ words, first, longest, ragged, single, bits }: Layout, hex: boolean): boolean {
  if (words < ROW) return false;
  const decimal = (bits & 0x40) === 0 && (bits & 0x0f) !== 0;
  return (hex && single && longest === 2) || ((ragged || NUMBER_WIDTHS.includes(first)) && decimal);
}

function isHex(text: Uint8Array, from: number, length: number): boolean {
  let digits = 0;
  for (let at = from; at < from + length; at++) digits += Number(isHexDigit(text[at]));
  return digits === length;
}

/** A digest, two characters, and a file's name. */
function isChecksum(text: Uint8Array, start: number, { first, second }: Layout): boolean {
  const at = start + first;
  if (first < DIGEST || second === 0 || !(hasAt(text, at, "  ") || hasAt(text, at, " *"))) return false;
  return isHex(text, start, first) && !isHex(text, skipSpace(text, at), second);
}

/** For what might decode without a fault, to another key. Every text is put through this, so it reveals only layout. */
export function impostor(text: Uint8Array, hex: boolean): string | undefined {
  const layout = new Layout(text);
  if (layout.pem) return PEM;
  if (isDump(text, layout)) return DUMP;
  if (isNumbers(layout, hex)) return NUMBERS;
  const start = skipSpace(text, 0);
  if (isChecksum(text, start, layout)) return CHECKSUM;
  if (layout.second >= LONG_WORD && (hasAt(text, start, "-n ") || hasAt(text, start, "-e "))) return ECHO;
  if (layout.second > 0 && hasAt(text, 0, "     1\t")) return NUMBERED;
  return OPENINGS.find(([opening]) => hasAt(text, start, opening))?.[1];
}

function isUtf16(text: Uint8Array): boolean {
  const zeros = Array.from(text.subarray(0, 8), (byte) => Number(byte === 0)).join("");
  return /^(01){2,}$|^(10){2,}$/.test(zeros);
}

function isNameCharacter(byte = 0): boolean {
  const letter = byte | 0x20;
  return (letter >= 0x61 && letter <= 0x7a) || (byte >= 0x30 && byte <= 0x39) || byte === 0x5f || byte === 0x2d;
}

/** Whether some line is a name, `mark` and a value. Base64's padding has no value after it, or a stray % or \n. */
function hasSetting(text: Uint8Array, mark: string): boolean {
  for (let line = 0, end = 0; end >= 0; line = end + 1) {
    end = find(text, "\n", line);
    let at = line;
    while (isNameCharacter(text[at]) || text[at] === SPACE) at++;
    if (at < line + 3 || !hasAt(text, at, mark)) continue;
    for (at += mark.length; text[at] === SPACE; ) at++;
    if (at < text.length && !isSpace(text[at]) && !["=", "%", "\\"].some((next) => hasAt(text, at, next))) return true;
  }
  return false;
}

/** For a text that has failed already, so its time may depend on the bytes. */
export function lookalike(text: Uint8Array): string | undefined {
  const start = skipSpace(text, 0);
  const opens = (...marks: string[]): boolean => marks.some((mark) => hasAt(text, start, mark));
  if (isUtf16(text)) return "UTF-16 with no byte-order mark. Save it as UTF-8";
  if (text.some((byte) => byte < SPACE && !isSpace(byte))) return 'binary data. Read it with format: "raw"';
  if (has(text, "-----BEGIN ")) return PEM;
  if (opens("version https://git-lfs")) return "a Git LFS pointer. Fetch the file itself, with `git lfs pull`";
  if (opens("$ANSIBLE_VAULT", "ENC[", "age-encryption.org")) return "an encrypted file. Decrypt it first";
  if (opens("$", "%", "{{")) return "a variable that was never expanded";
  if (opens("b'", 'b"', "<Buffer ")) return "bytes as Python or Node prints them. Write the digits alone";
  if (opens("base64:", "hex:")) return 'digits with a label. Take them out with split(":")';
  if (has(text, "-----END ")) return "PEM whose BEGIN line is lost or damaged";
  if (opens("otpauth://")) return 'an otpauth URI. Split it at "secret=" and "&", and decode that part as base32';
  if (has(text, "00 01 02 03 04 05 06 07 08 09 0A 0B 0C 0D 0E 0F") && has(text, "\n0000")) return DUMP;
  if (has(text, "\n*")) return "a dump that leaves out repeated lines. Make it again with -v";
  if (has(text, "Private-Key:")) return 'the output of `openssl -text`. Read the key itself, with format: "pem"';
  if (has(text, "AGE-SECRET-KEY-")) return KEY_FILE;
  if (has(text, "0x") && has(text, ",") && !has(text, '"')) {
    return "source code. Keep only the list, with two digits after each 0x";
  }
  if (opens("{", "[", '"') && !hasSetting(text, "=")) return 'JSON. Read it with format: "text", and call parseJson';
  if (opens("<")) return 'XML or HTML. Read it with format: "text", and take the value out with split';
  if (has(text, ")= ") || has(text, ") = ")) return CHECKSUM;
  if (hasSetting(text, "="))
    return 'a .env or INI file. Read it with format: "text", and take the value out with split';
  if (hasSetting(text, ": "))
    return 'YAML, or a labelled value. Read it with format: "text", and take the value out with split';
  if (opens("#", "//", ";") || has(text, " #")) return "a file with a comment. Keep only the digits";
  if (opens("'")) return "a value in quotes. Keep only the digits";
  return undefined;
}
