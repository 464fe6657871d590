// JSON to values. native-rs/algorithms/src/text/json has the grammar.

import { TextFault, type TextReport } from "../generated/addon";
import type { OpenSecret } from "../memory/secret";
import { addon } from "../native/addon";
import type { Sealed } from "../sealed/sealed";
import { type Making, readDocument, type TextCall } from "./document";

/** As in the addon. */
export const MAX_DEPTH = 512;

/** The `expose` option. */
export interface Exposure {
  readonly names: string[];
  readonly paths: string[][];
}

export function parse(text: OpenSecret | Sealed, { names, paths }: Exposure, bigint: boolean, making: Making): unknown {
  const reader: TextCall = { call: (block, size) => addon().readJson(names, paths, bigint, size, block), explain };
  return readDocument(text, reader, making, bigint ? numberOrBigInt : Number);
}

function numberOrBigInt(numeral: string): number | bigint {
  return Number.isSafeInteger(Number(numeral)) || /[.eE]/.test(numeral) ? Number(numeral) : BigInt(numeral);
}

function explain(fault: TextFault, { position }: TextReport): string {
  if (fault === TextFault.Empty) return "The text is not JSON: it is empty.";
  if (fault === TextFault.Utf16)
    return 'The text is not JSON: it is UTF-16. Save it as UTF-8, or read it with format: "text".';
  if (fault === TextFault.TooDeep) return `The JSON is nested more than ${MAX_DEPTH} deep at position ${position}.`;
  if (fault === TextFault.EndsEarly) return `The text is not JSON: it ends early, at position ${position}.`;
  // It lists the common faults, since naming the real one would give a byte away.
  const rules = "JSON is UTF-8, with no comment, trailing comma or NaN";
  return `The text is not JSON: it has a stray character at position ${position}. ${rules}.`;
}
