// Secrets cut into parts, and put together from them.

import { checkSize } from "../base/arguments";
import { find, isSpace, skipSpace } from "../base/scan";
import { CallerBytes, unshared } from "../calls/caller-bytes";
import { CHUNK } from "../calls/chunks";
import { areEqual } from "../calls/compute";
import { inSlot, isPlain, type Operand, placementAmong, sizeOf } from "../calls/operands";
import { SMALL_BYTES } from "../memory/copy";
import type { Heap } from "../memory/heap";
import { OpenSecret, type Placement } from "../memory/secret";
import type { Slot } from "../memory/slot";
import { viewing } from "../memory/slot";
import { pieceSize, Sealed } from "../sealed/sealed";
import { SealedWriter } from "../sealed/writer";
import { writeString } from "./codec";

/** A large piece is taken only where this many would fit, so that the caller's work on it fits too. */
const ROOM_IN_PIECES = 8;

/** How much to open at a time, in a heap whose maxBytes leaves this much `room`. */
export function affordablePiece(room: number): number {
  return room >= ROOM_IN_PIECES * pieceSize() ? pieceSize() : Math.max(Math.min(CHUNK, room), 1);
}

/** `make` lists each secret as it makes it. If it throws, they are all disposed. */
export function allOrNone<Made extends { dispose(): void }, T>({ heap }: Placement, make: (made: Made[]) => T): T {
  const made: Made[] = [];
  try {
    return make(made);
  } catch (error) {
    for (const each of made) each.dispose();
    heap.trim();
    throw error;
  }
}

export function copyOfSlot(placement: Placement, source: Slot, from: number, size: number): OpenSecret {
  return OpenSecret.create(placement, size, (slot) => slot.writeSlot(0, source, from, size));
}

export type CheckedPart = OpenSecret | Sealed | CallerBytes | string;

/** Whether it is what a SecureBuffer or a SealedBuffer holds. */
export function isContent(value: unknown): value is OpenSecret | Sealed {
  return value instanceof OpenSecret || value instanceof Sealed;
}

export function concat(parts: readonly CheckedPart[], placement: Placement): OpenSecret {
  const sizes = parts.map((part) =>
    typeof part === "string" ? Buffer.byteLength(part) : part instanceof CallerBytes ? part.size : sizeOf(part),
  );
  return OpenSecret.create(placement, checkSize(sizes.reduce((sum, size) => sum + size, 0)), (target) => {
    let at = 0;
    for (const [index, part] of parts.entries()) {
      const size = sizes[index] as number;
      if (typeof part === "string") writeString(target, at, part);
      else if (part instanceof CallerBytes)
        part.access(placement.heap, (bytes, from) => target.write(at, bytes, from, size));
      else if (part instanceof Sealed) part.read(0, placement.heap, target, at, size);
      else target.writeSlot(at, part, 0, size);
      at += size;
    }
  });
}

/**
 * `placementFor` gets the placement of the secrets so far, which starts as `known`. A generator shows its secrets one
 * at a time, so what has been written moves when the first one comes, and when the first isolated one does.
 */
export function concatSealed<Part>(
  parts: Iterable<Part>,
  checkPart: (part: Part, index: number) => CheckedPart,
  known: Placement | undefined,
  placementFor: (secrets: Placement | undefined) => Placement,
): Sealed {
  let [writer, placement, index]: [SealedWriter | undefined, Placement, number] = [undefined, placementFor(known), 0];
  try {
    for (const given of parts) {
      const part = checkPart(given, index++);
      const before = placement;
      if (isContent(part)) {
        known = placementAmong([part], known);
        placement = placementFor(known);
      }
      const moves = placement.heap !== before.heap || placement.isolated !== before.isolated;
      const written = moves ? writer?.finish() : undefined;
      try {
        if (!writer || written) writer = new SealedWriter(placement);
        if (written) writer.write(written);
      } finally {
        written?.abandon();
      }
      writer.write(typeof part === "string" ? new CallerBytes("part", Buffer.from(part)) : part);
    }
    writer ??= new SealedWriter(placement);
    return writer.finish();
  } finally {
    writer?.discard();
  }
}

/** Lends a caller's bytes in a form that the addon may read, and leaves no copy of them. */
export function asOperand<T>(heap: Heap, source: CallerBytes, work: (operand: Operand) => T): T {
  if (source.size <= SMALL_BYTES) {
    // Showing so short an array to the addon would make V8 move it, and leave a copy behind.
    const slot = heap.allocSlot(source.size, false);
    try {
      source.copyTo(heap, slot, 0);
      return work(inSlot(heap, slot));
    } finally {
      slot.free();
    }
  }
  return source.access(heap, (bytes) => {
    const own = unshared(bytes);
    try {
      return work(own);
    } finally {
      if (own !== bytes) own.fill(0);
    }
  });
}

/** Time depends on the lengths alone. For an open secret, `matches` needs no locked stack. */
export function equalsBytes(secret: OpenSecret | Sealed, source: CallerBytes): boolean {
  const { heap } = secret;
  if (source.size !== sizeOf(secret)) return false;
  const isOpen = secret instanceof OpenSecret;
  if (isOpen && source.size <= SMALL_BYTES) return source.access(heap, (bytes, start) => secret.matches(bytes, start));
  return asOperand(heap, source, (other) =>
    isOpen && isPlain(other) ? secret.matches(other, 0) : areEqual(secret, other),
  );
}

/** Where the UTF-8 character at `from` ends, or -1 if it is the last. */
function nextCharacter(text: Uint8Array, from: number): number {
  for (let at = from + 1; at < text.length; at++) if (((text[at] as number) & 0xc0) !== 0x80) return at;
  return -1;
}

export function split(secret: OpenSecret, separator: CallerBytes): OpenSecret[] {
  const { placement } = secret;
  const { size } = separator;
  const slot = secret.readable();
  if (slot.size === 0 && size === 0) return [];
  const cut = (text: Uint8Array, sought: Uint8Array, parts: OpenSecret[]): OpenSecret[] => {
    for (let from = 0, end = 0; end >= 0; from = end + size) {
      end = size > 0 ? find(text, sought, from) : nextCharacter(text, from);
      parts.push(copyOfSlot(placement, slot, from, (end < 0 ? text.length : end) - from));
    }
    return parts;
  };
  return separator.access(placement.heap, (bytes, start) =>
    allOrNone(placement, (parts: OpenSecret[]) =>
      viewing(slot, 0, (text) => cut(text, bytes.subarray(start, start + size), parts)),
    ),
  );
}

export function trim(secret: OpenSecret): OpenSecret {
  const slot = secret.readable();
  return viewing(slot, 0, (text) => {
    const from = skipSpace(text, 0);
    let end = text.length;
    while (end > from && isSpace(text[end - 1])) end--;
    return copyOfSlot(secret.placement, slot, from, end - from);
  });
}
