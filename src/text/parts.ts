// Secrets cut into parts, and put together from them.

import { checkSize } from "../base/arguments";
import { type Placement, Secret } from "../memory/secret";
import type { Slot } from "../memory/slot";
import { Source } from "../memory/source";
import { writeString } from "./codec";
import { find, isSpace, skipSpace, viewing } from "./scan";

/** Where a secret that derives from several goes: to the first one's heap, isolated if any of them is. */
export function sharedPlacement(secrets: readonly { placement: Placement }[]): Placement | undefined {
  const isolated = secrets.some((secret) => secret.placement.isolated);
  return secrets[0] && { heap: secrets[0].placement.heap, isolated };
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

export function copyOfSlot(placement: Placement, source: Slot, from: number, size: number): Secret {
  return Secret.create(placement, size, (slot) => slot.writeSlot(0, source, from, size));
}

export function concat(parts: readonly (Secret | Source | string)[], placement: Placement): Secret {
  const pieces = parts.map((part) => (part instanceof Secret ? part.readable() : part));
  const sizes = pieces.map((piece) => (typeof piece === "string" ? Buffer.byteLength(piece) : piece.size));
  return Secret.create(placement, checkSize(sizes.reduce((sum, size) => sum + size, 0)), (target) => {
    let at = 0;
    for (const [index, piece] of pieces.entries()) {
      const size = sizes[index] as number;
      if (typeof piece === "string") writeString(target, at, piece);
      else if (piece instanceof Source)
        piece.access(placement.heap, (bytes, from) => target.write(at, bytes, from, size));
      else target.writeSlot(at, piece, 0, size);
      at += size;
    }
  });
}

/** Where the UTF-8 character at `from` ends, or -1 if it is the last. */
function nextCharacter(text: Uint8Array, from: number): number {
  for (let at = from + 1; at < text.length; at++) if (((text[at] as number) & 0xc0) !== 0x80) return at;
  return -1;
}

export function split(secret: Secret, separator: Source): Secret[] {
  const { placement } = secret;
  const { size } = separator;
  const slot = secret.readable();
  if (slot.size === 0 && size === 0) return [];
  const cut = (text: Uint8Array, sought: Uint8Array, parts: Secret[]): Secret[] => {
    for (let from = 0, end = 0; end >= 0; from = end + size) {
      end = size > 0 ? find(text, sought, from) : nextCharacter(text, from);
      parts.push(copyOfSlot(placement, slot, from, (end < 0 ? text.length : end) - from));
    }
    return parts;
  };
  return separator.access(placement.heap, (bytes, start) =>
    allOrNone(placement, (parts: Secret[]) =>
      viewing(slot, 0, (text) => cut(text, bytes.subarray(start, start + size), parts)),
    ),
  );
}

export function trim(secret: Secret): Secret {
  const slot = secret.readable();
  return viewing(slot, 0, (text) => {
    const from = skipSpace(text, 0);
    let end = text.length;
    while (end > from && isSpace(text[end - 1])) end--;
    return copyOfSlot(secret.placement, slot, from, end - from);
  });
}
