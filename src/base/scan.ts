// Looking through text where it lies. A branch here shows where white space or the thing sought is, and
// nothing of the other bytes.

export const SPACE = 0x20;
export const LF = 0x0a;

/** Bit n is set if byte n is ASCII white space, for the bytes below a space. */
const CONTROL_SPACES = 0b11111 << 9;

export function isSpace(byte = 0): boolean {
  return (Number(byte === SPACE) | ((CONTROL_SPACES >> byte) & ((byte - SPACE) >>> 31))) === 1;
}

/** Both ranges are tested, so that the time does not tell letters from numerals. */
export function isHexDigit(byte = 0): boolean {
  return (Number((byte - 0x30) >>> 0 < 10) | Number(((byte | 0x20) - 0x61) >>> 0 < 6)) === 1;
}

export function skipSpace(text: Uint8Array, at: number): number {
  while (isSpace(text[at])) at++;
  return at;
}

/** A string stands for a byte to each character. Compares all of `sought`, so that a near miss takes no longer. */
export function hasAt(text: Uint8Array, at: number, sought: Uint8Array | string): boolean {
  if (at + sought.length > text.length) return false;
  let difference = 0;
  for (let i = 0; i < sought.length; i++) {
    difference |=
      (text[at + i] as number) ^ (typeof sought === "string" ? sought.charCodeAt(i) : (sought[i] as number));
  }
  return difference === 0;
}

/** As indexOf. */
export function find(text: Uint8Array, sought: Uint8Array | string, from = 0): number {
  for (let at = from; at + sought.length <= text.length; at++) if (hasAt(text, at, sought)) return at;
  return -1;
}

export function has(text: Uint8Array, sought: string): boolean {
  return find(text, sought) >= 0;
}

/** Whether it begins with one of the `marks`, after any white space. */
export function opens(text: Uint8Array, ...marks: string[]): boolean {
  return marks.some((mark) => hasAt(text, skipSpace(text, 0), mark));
}
