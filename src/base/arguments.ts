// Checks of arguments, with Node's own error types and codes. Unlike Node's, the messages never quote
// a value: a wrong argument here is often a secret in the wrong place.

import { types } from "node:util";
import { byteLengthOf } from "./arrays";

/** With its metadata, the arena of a secret this large still has offsets that fit in 31 bits. */
export const MAX_SIZE = 2 ** 30;

/** Names lockbuf's own classes, which are refused when they come through a Proxy or from another copy. */
function describe(value: unknown): string {
  if (value === null) return "null";
  if (types.isProxy(value)) return "a Proxy. Keep it out of the store's reach, as with Vue's markRaw or Valtio's ref";
  const tag = /^\[object (SecureBuffer|SealedBuffer|SecureHeap)\]$/.exec(Object.prototype.toString.call(value))?.[1];
  return tag ? `a ${tag}` : ArrayBuffer.isView(value) ? "bytes" : typeof value;
}

export function wrongType(name: string, expected: string, value: unknown): TypeError {
  const received = describe(value);
  const origin = received.startsWith("a S") && expected.includes(received) ? " from another copy of lockbuf" : "";
  const message = `The "${name}" argument must be ${expected}. Received ${received}${origin}.`;
  return Object.assign(new TypeError(message), { code: "ERR_INVALID_ARG_TYPE" });
}

export function wrongValue(name: string, expected: string): TypeError {
  return Object.assign(new TypeError(`The "${name}" argument must be ${expected}.`), { code: "ERR_INVALID_ARG_VALUE" });
}

export function checkInteger(name: string, value: unknown, max: number, min = 0): number {
  if (typeof value !== "number") throw wrongType(name, "a number", value);
  if (Number.isInteger(value) && value >= min && value <= max) return value + 0;
  const message = `The value of "${name}" is out of range. It must be an integer from ${min} to ${max}.`;
  throw Object.assign(new RangeError(message), { code: "ERR_OUT_OF_RANGE" });
}

export function checkSize(size: unknown): number {
  const plain = typeof size === "number" && (size & (MAX_SIZE - 1)) === size;
  return plain ? size | 0 : checkInteger("size", size, MAX_SIZE);
}

/** The `size` option: the length that a result must have, if any. */
export function checkExpectedSize(size: unknown): number | undefined {
  return size === undefined ? undefined : checkInteger("options.size", size, MAX_SIZE);
}

/** A limit in bytes, where Infinity is allowed and stands for `max`. */
export function checkLimit(value: unknown, fallback: number, max: number): number {
  if (value === undefined) return fallback;
  return value === Infinity ? max : Math.min(checkInteger("options.maxBytes", value, Number.MAX_SAFE_INTEGER), max);
}

/** An index as ArrayBuffer's slice reads it. */
export function checkIndex(name: string, value: unknown, fallback: number, length: number): number {
  if (value === undefined) return fallback;
  if (typeof value !== "number") throw wrongType(name, "a number", value);
  const index = Math.trunc(value) || 0;
  return index < 0 ? Math.max(length + index, 0) : Math.min(index, length);
}

export function checkFlag(name: string, value: unknown, fallback = false): boolean {
  if (value !== undefined && typeof value !== "boolean") throw wrongType(name, "a boolean", value);
  return value ?? fallback;
}

export function checkString(name: string, value: unknown): string {
  if (typeof value !== "string") throw wrongType(name, "a string", value);
  return value;
}

export function checkChoice<T extends string>(name: string, value: unknown, choices: readonly T[], fallback?: T): T {
  const text = checkString(name, value === undefined ? fallback : value);
  const choice = choices.find((candidate) => candidate === text);
  if (!choice) throw wrongValue(name, `one of ${choices.map((candidate) => `"${candidate}"`).join(", ")}`);
  return choice;
}

export function checkFunction(value: unknown, name = "fn"): void {
  if (typeof value !== "function") throw wrongType(name, "a function", value);
}

/** A detached view, or one past the end of a buffer that has shrunk, looks empty until an element is asked for. */
export function isOutOfBounds(value: unknown): boolean {
  try {
    if (types.isTypedArray(value) && byteLengthOf(value) === 0) Uint8Array.prototype.at.call(value, 0);
    return false;
  } catch {
    return true;
  }
}

/** Taking a loan that has ended for empty bytes would hide the mistake. */
export function bytesGone(name: string): TypeError {
  return wrongValue(name, "bytes that are still there, not a detached or shrunk buffer or a loan that has ended");
}

export function illegalConstructor(remedy: string): TypeError {
  return Object.assign(new TypeError(`Illegal constructor. Use ${remedy}.`), { code: "ERR_ILLEGAL_CONSTRUCTOR" });
}
