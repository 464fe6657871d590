// Encodings for a sealed secret, which passes through a small slot a piece at a time.

import { builtin } from "../base/host";
import type { Encoding } from "../base/types";
import { CHUNK } from "../calls/chunks";
import { inSlot } from "../calls/operands";
import { Draft } from "../memory/draft";
import { type Slot, viewing } from "../memory/slot";
import { pieceSize, type Sealed } from "../sealed/sealed";
import { SealedWriter } from "../sealed/writer";
import { bomLength, DIGITS, ENCODINGS, encodedSize, notUtf16, run, utf16Order, writeDigits } from "./codec";
import { applyFormat, badDigits, checkNotation, type Format, wrongSize } from "./formats";
import type { Blanker } from "./notation";

/** This many bytes are whole groups of digits in every encoding. */
const GROUP = 15;
/** The most that one piece leaves to the next. A byte's digits and their punctuation take far less. */
const CARRY = 64;
/** What the arena's decoder keeps from one piece to the next. */
const STATE_BYTES = 16;

/** Adds the bytes of a slot, or of a part of one, to the result. */
type Put = (bytes: Slot) => void;

/** Lends a locked slot, and a way to take parts of it. */
function withSlot<T>({ placement }: Sealed, size: number, work: (part: (from: number, size: number) => Slot) => T): T {
  const draft = new Draft(placement, size);
  try {
    // An isolated slot is made accessible as a whole, which a part cannot do.
    return draft.slot.access(() => work((from, length) => inSlot(draft.heap, draft.slot, from, length).readable()));
  } finally {
    draft.discard();
  }
}

/** `work` returns how much of a piece it has used. The rest, at most CARRY, comes first in the next piece. */
function eachPiece(sealed: Sealed, work: (piece: Slot, isLast: boolean) => number): void {
  sealed.live();
  const step = pieceSize();
  withSlot(sealed, Math.min(sealed.length, step + CARRY), (part) => {
    for (let start = 0, kept = 0; start < sealed.length; start += step) {
      const piece = part(0, kept + Math.min(step, sealed.length - start));
      sealed.read(start, sealed.heap, piece, kept, piece.size - kept);
      const used = work(piece, start + step >= sealed.length);
      kept = piece.size - used;
      piece.writeSlot(0, piece, used, kept);
    }
  });
}

/** A sealed result in the place of `sealed`. If `write` throws, nothing is left. */
function written(sealed: Sealed, write: (put: Put) => void): Sealed {
  sealed.live();
  const writer = new SealedWriter(sealed.placement);
  try {
    write((bytes) => writer.append(bytes.size, (slot, at, from, length) => slot.writeSlot(at, bytes, from, length)));
    return writer.finish();
  } finally {
    writer.discard();
  }
}

function eachDigits(sealed: Sealed, encoding: Encoding, put: Put): void {
  withSlot(sealed, encodedSize(Math.min(sealed.size, pieceSize() + GROUP), encoding), (part) =>
    eachPiece(sealed, (piece, isLast) => {
      const used = isLast ? piece.size : piece.size - (piece.size % GROUP);
      const digits = part(0, encodedSize(used, encoding));
      writeDigits(digits, piece, used, encoding);
      put(digits);
      return used;
    }),
  );
}

export function encodeSealed(sealed: Sealed, encoding: Encoding): Sealed {
  return written(sealed, (put) => eachDigits(sealed, encoding, put));
}

export function exposeSealed(sealed: Sealed, encoding: "utf8" | Encoding): string {
  sealed.live();
  const decoder = new (builtin("node:string_decoder").StringDecoder)(encoding === "base32" ? "latin1" : encoding);
  let text = "";
  const put = (slot: Slot): number => {
    text += viewing(slot, 0, (bytes) => decoder.write(bytes as Buffer));
    return slot.size;
  };
  if (encoding === "base32") eachDigits(sealed, encoding, put);
  else eachPiece(sealed, put);
  return text + decoder.end();
}

export function decodeSealed(text: Sealed, format: Format, size: number | undefined): Sealed {
  const encoding = ENCODINGS.find((each) => each === format);
  if (!encoding || text.length <= CHUNK) return written(text, (put) => decodeWhole(text, format, size, put));
  const order = withSlot(text, CHUNK, (part) => {
    text.read(0, text.heap, part(0, CHUNK), 0, CHUNK);
    return utf16Order(part(0, CHUNK));
  });
  const utf8 = order ? written(text, (put) => transcode(text, order === "big", put)) : text;
  try {
    return written(text, (put) => {
      const decoded = decodeLong(utf8, encoding, put);
      if (size !== undefined && decoded !== size) throw wrongSize(decoded, size);
    });
  } finally {
    if (utf8 !== text) utf8.abandon();
  }
}

/** A text that lies open as a whole gets every hint at what is wrong with it. */
function decodeWhole(text: Sealed, format: Format, size: number | undefined, put: Put): void {
  const draft = new Draft(text.placement, text.length);
  try {
    text.read(0, text.heap, draft.slot, 0, text.length);
    applyFormat(draft, format, size);
    put(draft.slot);
  } finally {
    draft.discard();
  }
}

/** The byte-order mark becomes UTF-8's. Digits have no surrogate pair, so it does not matter that one may be split. */
function transcode(text: Sealed, bigEndian: boolean, put: Put): void {
  const lead = pieceSize() / 2 + 4;
  let position = 0;
  withSlot(text, lead + pieceSize(), (part) =>
    eachPiece(text, (piece) => {
      const slot = part(0, lead + piece.size);
      slot.writeSlot(lead, piece, 0, piece.size);
      const size = run(slot, (code, start) => code.fromUtf16(start, start + lead, piece.size, bigEndian));
      if (size < 0) throw notUtf16(position + ~size);
      put(part(0, size));
      position += piece.size;
      return piece.size;
    }),
  );
}

/** The first piece shows what kind of text it is, and how its digits are punctuated. Returns the result's size. */
function decodeLong(text: Sealed, encoding: Encoding, put: Put): number {
  let [blank, position, size]: [Blanker | undefined, number, number] = [undefined, 0, 0];
  withSlot(text, STATE_BYTES + pieceSize() + CARRY, (part) => {
    const decode = (length: number): number =>
      run(part(0, STATE_BYTES + length), (code, state) =>
        code.decode(state + STATE_BYTES, state + STATE_BYTES, length, DIGITS[encoding].width, state),
      );
    eachPiece(text, (piece, isLast) => {
      const skip = blank ? 0 : bomLength(piece);
      const used = viewing(piece, skip, (bytes) => {
        blank ??= checkNotation(bytes, encoding);
        return blank(bytes, isLast ? Infinity : bytes.length - CARRY);
      });
      if (used < 0) throw badDigits(encoding, position + ~used, isLast && ~used === piece.size - skip);
      part(STATE_BYTES, used).writeSlot(0, piece, skip, used);
      const decoded = used > 0 ? decode(used) : 0;
      if (decoded < 0) throw badDigits(encoding, position + ~decoded, false);
      put(part(STATE_BYTES, decoded));
      [position, size] = [position + used, size + decoded];
      return skip + used;
    });
    if (decode(0) < 0) throw badDigits(encoding, position, true);
  });
  return size;
}
