// Writes a call's operands into the argument block. native-rs/src/block.rs has its layout.

import { Flag, PartKind } from "../generated/addon";
import { copy } from "../memory/copy";
import { ARRAY_BYTES, CHUNK, Chunks, type SealedOperand, sealedLength } from "./chunks";
import { type Input, isList, isOpen, isPlain, type Operand, sizeOfPlain } from "./operands";

/** The block, and then the arrays that it names. There may be unused places at the end. */
export type Arguments = [ArrayBuffer, ...(Uint8Array | undefined)[]];

/** An output of this many bytes, which the addon writes over the kept block. `takeResult` has it afterwards. */
export type InBlock = number;

/** The flags, and the number of inputs. */
const HEAD_WORDS = 2;
/** Room for the longest kind of part, and for the ends of the lists that may follow it. */
const SPARE_WORDS = 16;

/** Enough for a hundred parts. A call with more gets a larger block, which is dropped after it. */
const kept = new Float64Array(1024);
const keptBuffer = kept.buffer;
const keptBytes = new Uint8Array(keptBuffer);

/**
 * An unlock is over before V8 has optimised much, and until then each call and each word counts. These are fields,
 * because V8 checks a module's `let` at each use.
 */
class Block {
  words = kept;
  /** No part may begin past this word. */
  limit = kept.length - SPARE_WORDS;
  /** How many arrays have been named. */
  named = 0;

  /** Writes the parts of `input` from word `first` on, and returns where they end. */
  sealedParts(arrays: Arguments, input: SealedOperand | Chunks, first: number): number {
    const { of: sealed, start, end, complete } = input instanceof Chunks ? input : new Chunks(input, 0, input.length);
    const own = sealed.live();
    let at = first;
    for (let from = start, to = 0; from < end; from = to) {
      const words = at > this.limit ? this.grow() : this.words;
      const index = Math.floor(from / ARRAY_BYTES);
      to = Math.min(end, (index + 1) * ARRAY_BYTES);
      arrays[++this.named] = own[index];
      words[at++] = PartKind.Sealed;
      words[at++] = sealed.offset + sealedLength(from - index * ARRAY_BYTES);
      words[at++] = sealed.isBatch ? to : sealedLength(to - from);
      words[at++] = sealed.key.arena.id;
      words[at++] = sealed.key.offset;
      words[at++] = sealed.serial;
      words[at++] = from / CHUNK;
      words[at++] = complete && to === sealed.length ? 1 : 0;
    }
    return at;
  }

  grow(): Float64Array<ArrayBuffer> {
    const larger = new Float64Array(2 * this.words.length);
    larger.set(this.words);
    return this.use(larger);
  }

  use(words: Float64Array<ArrayBuffer>): Float64Array<ArrayBuffer> {
    this.words = words;
    this.limit = words.length - SPARE_WORDS;
    return words;
  }
}

const block = new Block();

/**
 * There is one block, so pass the result to the addon before any other code can run. This is one function, because
 * V8 would compile the parts of it again for each caller.
 */
export function describe(inputs: readonly Input[], output: Input | InBlock, flags = 0): Arguments {
  // Most calls name no more than four arrays, and growing the list would be slow.
  const arrays: Arguments = [keptBuffer, undefined, undefined, undefined, undefined];
  const count = inputs.length;
  let words = block.use(kept);
  let at = HEAD_WORDS;
  let secretmem = 0;
  block.named = 0;
  for (let i = 0; i <= count; i++) {
    const input = i < count ? (inputs[i] as Input) : output;
    const list = isList(input) ? input : undefined;
    const length = list === undefined ? 1 : list.length;
    for (let j = 0; j < length; j++) {
      const part = (list === undefined ? input : list[j]) as Operand | InBlock;
      if (at > block.limit) words = block.grow();
      if (typeof part === "number" && words !== kept) {
        arrays[++block.named] = keptBytes.subarray(0, part);
        words[at++] = PartKind.Array;
      } else if (typeof part === "number") {
        words[at++] = PartKind.Block;
        words[at++] = part;
      } else if (isPlain(part)) {
        sizeOfPlain(part); // Throws if the bytes have gone.
        arrays[++block.named] = part;
        words[at++] = PartKind.Array;
      } else {
        if (part.heap.backend === "secretmem") secretmem = Flag.Secretmem;
        if (isOpen(part)) {
          const { arena, offset, size } = part.readable();
          words[at++] = PartKind.Slot;
          words[at++] = arena.id;
          words[at++] = offset;
          words[at++] = size;
        } else {
          at = block.sealedParts(arrays, part, at);
          words = block.words;
        }
      }
    }
    words[at++] = PartKind.End;
  }
  words[0] = flags | secretmem;
  words[1] = count;
  if (words !== kept) {
    arrays[0] = words.buffer;
    block.use(kept);
  }
  return arrays;
}

/** Copies the result out of the block, and wipes it there. */
export function takeResult(size: InBlock): Buffer {
  const result = Buffer.alloc(size);
  copy(result, 0, keptBytes, 0, size);
  for (let word = 0; 8 * word < size; word++) kept[word] = 0;
  return result;
}

/** For a result of one byte. */
export function resultIsTrue(): boolean {
  return keptBytes[0] === 1;
}
