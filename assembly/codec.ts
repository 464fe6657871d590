// Hex, base32 and base64, with no branch and no table index that depends on the bytes. `width` is the bits
// in a digit: 4, 5 or 6. Both directions work inside one slot, with the output never overtaking the input.

import { below, is, noteFault, outcome, within } from "./mask";

const PAD = 0x3d;

function digitOf(value: i32, width: i32, urlSafe: bool): i32 {
  if (width === 4) return value + 0x30 + (~below(value, 10) & 39);
  if (width === 5) return value + 0x41 - (~below(value, 26) & (0x41 + 26 - 0x32));
  return (
    (below(value, 26) & (value + 0x41)) |
    (within(value, 26, 51) & (value + 0x61 - 26)) |
    (within(value, 52, 61) & (value + 0x30 - 52)) |
    (is(value, 62) & (urlSafe ? 0x2d : 0x2b)) |
    (is(value, 63) & (urlSafe ? 0x5f : 0x2f))
  );
}

/** 1 + the value of a digit, in either case and either alphabet. 0 for any other character. */
function readDigit(c: i32, width: i32): i32 {
  const decimal = within(c, 0x30, 0x39);
  if (width === 4) return (decimal & (c - 0x30 + 1)) | (within(c | 0x20, 0x61, 0x66) & ((c | 0x20) - 0x61 + 11));
  if (width === 5) return (within(c | 0x20, 0x61, 0x7a) & (c & 0x1f)) | (within(c, 0x32, 0x37) & (c - 0x32 + 27));
  return (
    (within(c, 0x41, 0x5a) & (c - 0x41 + 1)) |
    (within(c, 0x61, 0x7a) & (c - 0x61 + 27)) |
    (decimal & (c - 0x30 + 53)) |
    ((is(c, 0x2b) | is(c, 0x2d)) & 63) |
    ((is(c, 0x2f) | is(c, 0x5f)) & 64)
  );
}

/** Turns the last `length` of the `size` bytes at `at` into digits, and pads those up to `size`. */
export function encode(at: u32, size: u32, length: u32, width: i32, urlSafe: bool): void {
  const end = at + size;
  const mask = (1 << width) - 1;
  let pending = 0;
  let bits = 0;
  for (let from = end - length; from < end; from++) {
    pending = (pending << 8) | load<u8>(from);
    for (bits += 8; bits >= width; bits -= width) {
      store<u8>(at++, digitOf((pending >> (bits - width)) & mask, width, urlSafe));
    }
  }
  if (bits) store<u8>(at++, digitOf((pending << (width - bits)) & mask, width, urlSafe));
  while (at < end) store<u8>(at++, PAD);
}

/**
 * Decodes `length` bytes at `from` to `to`, skipping white space; padding is optional. Returns how many
 * bytes it wrote, or -1 - the position of the first fault, which is `length` where a digit is missing.
 * With a `to` of 0, it only counts.
 *
 * A text may come in pieces, with an empty one after the last. `state` is then where four numbers, zeros at first, are
 * kept from one to the next. Otherwise it is 0.
 */
export function decode(to: u32, from: u32, length: i32, width: i32, state: u32): i32 {
  let pending = state ? load<i32>(state, 0) : 0;
  let bits = state ? load<i32>(state, 4) : 0;
  let pads = state ? load<i32>(state, 8) : 0;
  /** Digits and pads, of which a group has 8 in base32 and 4 in base64. Hex has no groups to fill. */
  let column = state ? load<i32>(state, 12) : 0;
  const lastColumn = width === 4 ? 0 : width === 5 ? 7 : 3;
  let written = 0;
  let fault = 0;
  for (let i = 0; i < length; i++) {
    const c = i32(load<u8>(from + i));
    const value = readDigit(c, width);
    const digit = below(0, value);
    const pad = is(c, PAD) & below(0, column & lastColumn) & below(bits, width);
    const space = is(c, 0x20) | within(c, 0x09, 0x0d);
    fault = noteFault(fault, ~((digit & is(pads, 0)) | pad | space), i);
    pads -= pad;
    column -= digit | pad;

    pending = (pending << (digit & width)) | (digit & (value - 1));
    bits += digit & width;
    const full = below(7, bits);
    bits -= full & 8;
    if (to) store<u8>(to + written, pending >> bits);
    written -= full;
  }
  if (!state || !length) return outcome(noteFault(fault, ~below(bits, width), length), written);
  store<i32>(state, pending, 0);
  store<i32>(state, bits, 4);
  store<i32>(state, pads, 8);
  store<i32>(state, column, 12);
  return outcome(fault, written);
}
