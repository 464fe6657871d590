// Text as people save it, made into plain UTF-8 with no branch and no table index that depends on the
// bytes. Each function returns how many bytes it wrote, or -1 - the position of the first fault.

import { below, is, noteFault, outcome, within } from "./mask";

const CR = 0x0d;
const LF = 0x0a;

/** `lowest` is the least byte that is allowed. */
function utf8Fault(from: u32, length: i32, lowest: i32): i32 {
  let expected = 0;
  let previous = 0;
  let fault = 0;
  for (let i = 0; i < length; i++) {
    const c = i32(load<u8>(from + i));
    // Four lead bytes narrow the next byte's range, to rule out overlong forms, surrogates and excess.
    const low = 0x80 + (is(previous, 0xe0) & 0x20) + (is(previous, 0xf0) & 0x10);
    const high = 0xbf - (is(previous, 0xed) & 0x20) - (is(previous, 0xf4) & 0x30);
    const follow = (within(c, 0xc2, 0xdf) & 1) | (within(c, 0xe0, 0xef) & 2) | (within(c, 0xf0, 0xf4) & 3);
    const inside = below(0, expected);
    const valid = (inside & within(c, low, high)) | (~inside & (within(c, lowest, 0x7f) | below(0, follow)));
    fault = noteFault(fault, ~valid, i);
    expected = (inside & (expected - 1)) | (~inside & follow);
    previous = c;
  }
  return noteFault(fault, below(0, expected), length);
}

export function checkUtf8(from: u32, length: i32): i32 {
  return utf8Fault(from, length, 0);
}

/**
 * Checks UTF-8, turns CRLF into LF and drops one final line end. A zero byte is a fault: it marks
 * UTF-16 without a byte-order mark, which would otherwise pass as a different password.
 */
export function cleanText(to: u32, from: u32, length: i32): i32 {
  const fault = utf8Fault(from, length, 1);
  let previous = 0;
  let written = 0;
  for (let i = 0; i < length; i++) {
    const c = i32(load<u8>(from + i));
    written += is(previous, CR) & is(c, LF);
    store<u8>(to + written++, c);
    previous = c;
  }
  return outcome(fault, written + (is(previous, LF) | is(previous, CR)));
}

function continuation(code: i32, shift: i32): i32 {
  return 0x80 | ((code >> shift) & 0x3f);
}

/** Stores four bytes, however few of them the code point needs. */
function putUtf8(to: u32, code: i32): i32 {
  const one = below(code, 0x80);
  const two = within(code, 0x80, 0x7ff);
  const three = within(code, 0x800, 0xffff);
  const four = below(0xffff, code);
  const tail = continuation(code, 6) | (continuation(code, 0) << 8);
  const bytes =
    (one & code) |
    (two & (0xc0 | (code >> 6) | (continuation(code, 0) << 8))) |
    (three & (0xe0 | (code >> 12) | (tail << 8))) |
    (four & (0xf0 | (code >> 18) | (continuation(code, 12) << 8) | (tail << 16)));
  store<u32>(to, bytes);
  return (one & 1) | (two & 2) | (three & 3) | (four & 4);
}

/** The output can be half as long again, and is stored four bytes at a time: `from` lies that far after `to`. */
export function fromUtf16(to: u32, from: u32, length: i32, bigEndian: bool): i32 {
  let previous = 0;
  let written = 0;
  let fault = 0;
  for (let i = 0; i + 1 < length; i += 2) {
    const unit = i32(bigEndian ? bswap<u16>(load<u16>(from + i)) : load<u16>(from + i));
    const opens = within(unit, 0xd800, 0xdbff);
    const closes = within(unit, 0xdc00, 0xdfff);
    fault = noteFault(fault, closes ^ within(previous, 0xd800, 0xdbff), i);
    const code = (closes & (0x10000 + ((previous & 0x3ff) << 10) + (unit & 0x3ff))) | (~closes & unit);
    written += putUtf8(to + written, code) & ~opens;
    previous = unit;
  }
  return outcome(noteFault(fault, -(length & 1) | within(previous, 0xd800, 0xdbff), length), written);
}
