// A typed array's facts, from the built-in getters. They hold for any subclass or realm, and V8 inlines them. They are
// also right where `length` is not: in code that Node 20 has optimised for resizable buffers, a detached array keeps it.

function builtIn<T>(name: PropertyKey): (this: unknown) => T {
  return Object.getOwnPropertyDescriptor(Object.getPrototypeOf(Uint8Array.prototype), name)?.get as () => T;
}

const tag = builtIn<string | undefined>(Symbol.toStringTag);
const byteLength = builtIn<number>("byteLength");
const buffer = builtIn<ArrayBufferLike>("buffer");

/** Such as "Uint8Array". Undefined for anything but a typed array. */
export function kindOf(value: unknown): string | undefined {
  return tag.call(value);
}

/** 0 once it is detached. */
export function byteLengthOf(array: unknown): number {
  return byteLength.call(array);
}

/** Moves a small array off V8's heap. */
export function bufferUnder(array: Uint8Array): ArrayBufferLike {
  return buffer.call(array);
}

/** A Uint8Array that is neither empty, as a detached one is, nor shared. Moves a small one off V8's heap. */
export function isUnsharedBytes(value: unknown): value is Uint8Array {
  return tag.call(value) === "Uint8Array" && byteLength.call(value) > 0 && buffer.call(value) instanceof ArrayBuffer;
}
