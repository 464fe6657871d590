// Whether a secret has a needle in it. native-rs/algorithms/src/search does the work.

import { CallerBytes } from "../calls/caller-bytes";
import { run } from "../calls/compute";
import { type Input, sizeOf } from "../calls/operands";
import type { OpenSecret } from "../memory/secret";
import { addon } from "../native/addon";
import type { Sealed } from "../sealed/sealed";
import { asOperand, type CheckedPart } from "./parts";

const NO_OUTPUT: Input = [];

export function includes(text: OpenSecret | Sealed, needle: CheckedPart, ignoreCase: boolean): boolean {
  if (typeof needle === "string") return search(text, Buffer.from(needle), ignoreCase);
  if (!(needle instanceof CallerBytes)) return search(text, needle, ignoreCase);
  // A text that was disposed is refused before its heap locks anything.
  sizeOf(text);
  return asOperand(text.heap, needle, (operand) => search(text, operand, ignoreCase));
}

function search(text: Input, needle: Input, ignoreCase: boolean): boolean {
  return run({ inputs: [text, needle], call: (block) => addon().includes(ignoreCase, block) }, NO_OUTPUT) === 1;
}
