// Whether secrets have a needle in them. native-rs/algorithms/src/search does the work.

import type { Arguments } from "../calls/block";
import { CallerBytes } from "../calls/caller-bytes";
import { run } from "../calls/compute";
import { type Input, sizeOf } from "../calls/operands";
import type { OpenSecret } from "../memory/secret";
import { addon } from "../native/addon";
import type { Batch } from "../sealed/batch";
import type { SecretList } from "../sealed/list";
import type { Sealed } from "../sealed/sealed";
import { asOperand, type CheckedPart } from "./parts";

const NO_OUTPUT: Input = [];

export function includes(text: OpenSecret | Sealed, needle: CheckedPart, ignoreCase: boolean): boolean {
  const call = (block: Arguments): number => addon().includes(ignoreCase, block);
  return withNeedle(needle, text, (sought) => run({ inputs: [text, sought], call }, NO_OUTPUT)) === 1;
}

/** A byte for each secret of the list, which is 1 for a match. */
export function matches(list: SecretList, needle: CheckedPart, ignoreCase: boolean): Uint8Array {
  const [found, [first]] = [new Uint8Array(list.count), list.sources];
  const call = (block: Arguments): number => addon().search(ignoreCase, block);
  if (first) withNeedle(needle, first, (sought) => run({ inputs: [sought, ...list.inputs], call }, found));
  return found;
}

/** A caller's bytes may be copied to the heap of `text` for the call. */
function withNeedle(needle: CheckedPart, text: OpenSecret | Sealed | Batch, work: (needle: Input) => number): number {
  if (typeof needle === "string") return work(Buffer.from(needle));
  if (!(needle instanceof CallerBytes)) return work(needle);
  // A text that was disposed is refused before its heap locks anything.
  sizeOf(text);
  return asOperand(text.heap, needle, work);
}
