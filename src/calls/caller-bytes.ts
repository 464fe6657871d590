import { types } from "node:util";
import { bytesGone, checkInteger, isOutOfBounds, MAX_SIZE, wrongType } from "../base/arguments";
import { bufferUnder, byteLengthOf, isUnsharedBytes, kindOf } from "../base/arrays";
import type { Bytes } from "../base/types";
import { SMALL_BYTES } from "../memory/copy";
import type { Heap } from "../memory/heap";
import type { Slot } from "../memory/slot";
import { addon } from "../native/addon";

/** A typed array of any kind. Each is used only with others of its own kind, so one type can stand for all. */
type Elements = Uint8Array;
type ElementsConstructor = new (buffer: ArrayBufferLike, offset: number, length: number) => Elements;

/** The length of a key-sized Buffer, which can be copied without making a `CallerBytes`. For anything else, 0. */
export function shortLength(value: unknown): number {
  const length = kindOf(value) === "Uint8Array" ? byteLengthOf(value) : 0;
  return length <= SMALL_BYTES ? length | 0 : 0;
}

export function checkBytes(name: string, value: unknown, orElse = ""): Bytes {
  if (ArrayBuffer.isView(value) || types.isAnyArrayBuffer(value)) return value as Bytes;
  throw wrongType(name, `${orElse}a Buffer, TypedArray, DataView or ArrayBuffer`, value);
}

/** The same memory as plain bytes, or undefined once it is gone. Moves a small typed array off V8's heap. */
export function viewOf(bytes: Bytes): Uint8Array | undefined {
  if (isOutOfBounds(bytes)) return undefined;
  try {
    return ArrayBuffer.isView(bytes)
      ? new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.byteLength)
      : new Uint8Array(bytes);
  } catch {
    return undefined;
  }
}

function checkView(name: string, value: unknown, orElse?: string): Uint8Array {
  const view = viewOf(checkBytes(name, value, orElse));
  if (view) return view;
  throw bytesGone(name);
}

/**
 * The addon takes no shared memory. One copy serves the whole call, because a change between two reads could pass a
 * tag's check, give a key away, or outgrow the room for a result.
 */
export function unshared(bytes: Uint8Array): Uint8Array {
  return types.isSharedArrayBuffer(bufferUnder(bytes)) ? new Uint8Array(bytes) : bytes;
}

/** A caller's bytes, as an operand. */
export function plainOf(name: string, value: unknown, orElse?: string): Uint8Array {
  return isUnsharedBytes(value) ? value : unshared(checkView(name, value, orElse));
}

/** Bytes that a caller passed in, read and wiped where they lie. */
export class CallerBytes {
  readonly size: number;
  readonly #name: string;
  readonly #elements: Elements;
  /** Whether its elements are bytes. */
  readonly #plain: boolean;

  constructor(name: string, value: unknown, orElse?: string) {
    const kind = kindOf(value);
    const length = kind === undefined ? 0 : byteLengthOf(value);
    const mayBeOnHeap = length > 0 && length <= SMALL_BYTES;
    this.#name = name;
    this.#elements = mayBeOnHeap ? (value as Elements) : checkView(name, value, orElse);
    this.#plain = !mayBeOnHeap || kind === "Uint8Array";
    this.size = mayBeOnHeap ? length | 0 : checkInteger(`${name}.byteLength`, this.#elements.length, MAX_SIZE);
  }

  /** A getter among the call's later arguments can end a loan that has been checked. */
  #live(): Elements {
    if (byteLengthOf(this.#elements) < this.size) throw bytesGone(this.#name);
    return this.#elements;
  }

  copyTo(heap: Heap, slot: Slot, at: number): void {
    if (this.#plain) slot.write(at, this.#live(), 0, this.size);
    else this.access(heap, (bytes, start) => slot.write(at, bytes, start, this.size));
  }

  access<T>(heap: Heap, work: (bytes: Uint8Array, start: number) => T): T {
    const elements = this.#live();
    if (this.#plain) return work(elements, 0);

    // Reading `.buffer` would make V8 leave a copy on its heap. Only an array of the same kind can copy without it.
    const slot = heap.allocSlot(this.size, false);
    try {
      return slot.access((bytes, start) => {
        const SameKind = Reflect.get(globalThis, kindOf(elements) as string) as ElementsConstructor;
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
