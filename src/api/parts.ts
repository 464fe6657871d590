// The arguments of SecureBuffer's and SealedBuffer's methods that may be secrets, bytes or strings. Only those classes
// can see inside a secret, so they pass its content here, and any other argument as it came.

import { checkFlag, checkIndex } from "../base/arguments";
import { CallerBytes } from "../calls/caller-bytes";
import { areEqual } from "../calls/compute";
import { placementAmong } from "../calls/operands";
import type { OpenSecret, Placement } from "../memory/secret";
import type { Sealed } from "../sealed/sealed";
import { type CheckedPart, equalsBytes, isContent } from "../text/parts";
import { includes } from "../text/search";
import { checkOptions } from "./options";

export function checkPart(name: string, part: unknown): CheckedPart {
  if (typeof part === "string" || isContent(part)) return part;
  return new CallerBytes(name, part, "a SecureBuffer, a SealedBuffer, a string or ");
}

export function placementOfParts(parts: readonly unknown[]): Placement | undefined {
  return placementAmong(parts.filter(isContent));
}

export function checkRange(size: number, start: unknown, end: unknown, prefix = ""): [number, number] {
  const from = checkIndex(`${prefix}start`, start, 0, size);
  return [from, Math.max(checkIndex(`${prefix}end`, end, size, size), from)];
}

export function equalsPart(secret: OpenSecret | Sealed, other: unknown): boolean {
  if (isContent(other)) return areEqual(secret, other);
  return equalsBytes(secret, new CallerBytes("other", other, "a SecureBuffer, a SealedBuffer or "));
}

export function includesPart(text: OpenSecret | Sealed, needle: unknown, options?: { ignoreCase?: boolean }): boolean {
  const ignoreCase = checkFlag("options.ignoreCase", checkOptions("includes", options).ignoreCase);
  return includes(text, checkPart("needle", needle), ignoreCase);
}
