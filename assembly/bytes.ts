// Wiping and comparing, 16 bytes at a time. No branch depends on a secret's bytes.

/** Above this, the engine's own memset wins despite the cost of calling it. */
const BULK_BYTES: u32 = 512;

export function wipe(at: u32, length: u32): void {
  if (length > BULK_BYTES) {
    memory.fill(at, 0, length);
    return;
  }
  const end = at + length;
  for (; at + 16 <= end; at += 16) v128.store(at, i8x16.splat(0));
  for (; at < end; at++) store<u8>(at, 0);
}

/** Whether bytes that should be zero were. They are afterwards. */
export function wasZero(start: u32, length: u32): bool {
  const end = start + length;
  let at = start;
  let wide = i8x16.splat(0);
  let narrow: u32 = 0;
  for (; at + 16 <= end; at += 16) wide = v128.or(wide, v128.load(at));
  for (; at < end; at++) narrow |= load<u8>(at);
  if (!v128.any_true(wide) && !narrow) return true;
  memory.fill(start, 0, length);
  return false;
}

function difference(a: u32, b: u32): v128 {
  return v128.xor(v128.load(a), v128.load(b));
}

export function equal(a: u32, b: u32, length: u32): bool {
  let wide = i8x16.splat(0);
  let narrow: u32 = 0;
  let i: u32 = 0;
  for (; i + 32 <= length; i += 32) {
    wide = v128.or(wide, v128.or(difference(a + i, b + i), difference(a + i + 16, b + i + 16)));
  }
  for (; i < length; i++) narrow |= load<u8>(a + i) ^ load<u8>(b + i);
  return (u32(v128.any_true(wide)) | narrow) === 0;
}
