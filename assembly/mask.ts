// Tests without branches. A mask is -1 for true and 0 for false. Values lie in 0 to 2³¹ - 1.

export function below(value: i32, limit: i32): i32 {
  return (value - limit) >> 31;
}

export function within(value: i32, low: i32, high: i32): i32 {
  return ((low - 1 - value) & (value - high - 1)) >> 31;
}

export function is(value: i32, other: i32): i32 {
  return below(value ^ other, 1);
}

/** Keeps the first fault: `fault` is 0 for none so far, else -1 - position. */
export function noteFault(fault: i32, bad: i32, position: i32): i32 {
  return fault | (bad & ~(fault >> 31) & ~position);
}

/** What a decoder returns: its fault if it has one, else the length. */
export function outcome(fault: i32, length: i32): i32 {
  return fault | (length & ~(fault >> 31));
}
