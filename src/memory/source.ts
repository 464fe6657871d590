import { types } from "node:util";
import { checkInteger, MAX_SIZE, wrongType, wrongValue } from "../base/arguments";
import type { Bytes } from "../base/types";
import { addon } from "../native/addon";
import { SMALL_BYTES } from "./copy";
import type { Heap } from "./heap";

/** A typed array of any kind. Each is used only with others of its own kind, so one type can stand for all. */
type Elements = Uint8Array;
type ElementsConstructor = new (buffer: ArrayBufferLike, offset: number, length: number) => Elements;

/** The built-in kind of a typed array, whatever its subclass or realm. Undefined for anything else. */
function kindOf(value: unknown): string | undefined {
  return Reflect.get(Uint8Array.prototype, Symbol.toStringTag, value);
}

export function checkBytes(name: string, value: unknown, orElse = ""): Bytes {
  if (ArrayBuffer.isView(value) || types.isAnyArrayBuffer(value)) return value as Bytes;
  throw wrongType(name, `${orElse}a Buffer, TypedArray, DataView or ArrayBuffer`, value);
}

/** The same memory as plain bytes, or undefined once it is detached. Moves a small typed array off V8's heap. */
export function viewOf(bytes: Bytes): Uint8Array | undefined {
  try {
    return ArrayBuffer.isView(bytes)
      ? new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.byteLength)
      : new Uint8Array(bytes);
  } catch {
    return undefined;
  }
}

/** Bytes that a caller passed in, read and wiped where they lie. */
export class Source {
  readonly size: number;
  readonly #elements: Elements;

  constructor(name: string, value: unknown, orElse?: string) {
    const bytes = checkBytes(name, value, orElse);
    const mayBeOnHeap = kindOf(bytes) && bytes.byteLength > 0 && bytes.byteLength <= SMALL_BYTES;
    const elements = mayBeOnHeap ? (bytes as Elements) : viewOf(bytes);
    // Taking a loan that has ended for an empty secret would hide the mistake.
    if (!elements) throw wrongValue(name, "bytes that are still there, not a detached buffer or a loan that has ended");
    this.size = checkInteger(`${name}.byteLength`, elements.byteLength, MAX_SIZE);
    this.#elements = elements;
  }

  access<T>(heap: Heap, work: (bytes: Uint8Array, start: number) => T): T {
    const elements = this.#elements;
    const kind = kindOf(elements) as string;
    if (kind === "Uint8Array") return work(elements, 0);

    // Only an array of the same kind can take these bytes without the buffer being asked for.
    const slot = heap.allocSlot(this.size, false);
    try {
      return slot.access((bytes, start) => {
        const SameKind = Reflect.get(globalThis, kind) as ElementsConstructor;
        new SameKind(bytes.buffer, start, Math.floor(this.size / elements.BYTES_PER_ELEMENT)).set(elements);
        addon().clearRegisters();
        return work(bytes, start);
      });
    } finally {
      slot.free();
    }
  }

  wipe(): void {
    // Buffer's own fill may pass the array to native code. The string suits BigInt arrays as well.
    Reflect.apply(Uint8Array.prototype.fill, this.#elements, ["0"]);
  }
}
