// The arguments that may be secrets, open or sealed, as operands.

import { wrongType } from "../base/arguments";
import { isUnsharedBytes } from "../base/arrays";
import { plainOf } from "../calls/caller-bytes";
import { type Input, type Operand, placementAmong } from "../calls/operands";
import type { Placement } from "../memory/secret";
import { contentOf, type Part } from "./secure-buffer";
import { type AllocOptions, placementOf } from "./secure-heap";

/** An array stands for its parts, joined. A string stands for its UTF-8, and is for what is not secret. */
export type Data = Part | readonly Part[];

/** Checks one part. With `index`, it is that element of the argument. */
type PartOf = (name: string, part: unknown, index?: number) => Operand;

function nameOf(name: string, index: number | undefined): string {
  return index === undefined ? name : `${name}[${index}]`;
}

const partOf: PartOf = (name, part, index) => {
  if (typeof part === "string") return Buffer.from(part);
  return contentOf(part) ?? plainOf(nameOf(name, index), part, "a SecureBuffer, a SealedBuffer, a string, ");
};

/** @internal For where a string would be a nonce or a ciphertext that has not been decoded. */
export const binaryPartOf: PartOf = (name, part, index) => {
  if (typeof part !== "string") return partOf(name, part, index);
  throw wrongType(nameOf(name, index), "bytes or a secret. Decode the text first", part);
};

/** @internal */
export function inputOf(name: string, data: unknown, check = partOf): Operand | Operand[] {
  if (!Array.isArray(data)) return isUnsharedBytes(data) ? data : check(name, data);
  const operands: Operand[] = [];
  for (let i = 0; i < data.length; i++) {
    const part: unknown = data[i];
    operands[i] = isUnsharedBytes(part) ? part : check(name, part, i);
  }
  return operands;
}

/** @internal For a caller that needs a list. */
export function operandsOf(name: string, data: unknown): Operand[] {
  const input = inputOf(name, data);
  return Array.isArray(input) ? input : [input];
}

/** @internal For an argument that must be a secret, open or sealed. */
export function keyOf(name: string, value: unknown): NonNullable<ReturnType<typeof contentOf>> {
  const content = contentOf(value);
  if (!content) throw wrongType(name, "a SecureBuffer or a SealedBuffer", value);
  return content;
}

/** @internal Unless the caller says otherwise: the first secret's heap, and isolated if any secret is. */
export function placementFrom(inputs: readonly Input[], options: AllocOptions | undefined): Placement {
  return placementOf(options, placementAmong(inputs));
}
