// JSON whose strings are secrets.

import { checkFlag, checkString, wrongType } from "../base/arguments";
import type { SealOption } from "../base/types";
import { type Exposure, parse } from "../text/json-parse";
import { stringify, templateOf } from "../text/json-stringify";
import { keyOf, placementFrom } from "./operands";
import { checkOptions } from "./options";
import { isSecret, listOf, type SealedBuffer, type Secret, type SecureBuffer, secretAt } from "./secure-buffer";
import { type AllocOptions, placementOf } from "./secure-heap";

export type SecretJson = SecureBuffer | string | number | boolean | null | SecretJson[] | { [key: string]: SecretJson };
type JsonWith<Leaf> = Leaf | string | number | boolean | null | JsonWith<Leaf>[] | { [key: string]: JsonWith<Leaf> };

interface JsonOptions extends AllocOptions, SealOption {
  /** An integer that a number cannot hold safely is read as a bigint, and a bigint is written as an integer. */
  bigint?: boolean;
}

interface ParseOptions extends JsonOptions {
  /**
   * The properties whose strings stay plain, with those in their arrays. A name counts at any depth. An array is a
   * path of names from the root. It steps through arrays, and "*" is any one name.
   */
  expose?: readonly (string | readonly string[])[];
}

/**
 * As JSON.parse, but each string value is a SecureBuffer, or with `seal` a SealedBuffer, unless `expose` covers it.
 * Names, numbers and booleans are plain. Nothing checks the result against `T`.
 */
export function parseJson<T = SecretJson>(text: Secret, options?: ParseOptions & { seal?: false; bigint?: false }): T;
export function parseJson<T = JsonWith<SealedBuffer>>(
  text: Secret,
  options: ParseOptions & { seal: true; bigint?: false },
): T;
export function parseJson<T = JsonWith<Secret | bigint>>(text: Secret, options?: ParseOptions): T;
export function parseJson(text: Secret, options?: ParseOptions): unknown {
  const content = keyOf("text", text);
  const { expose = [], seal, bigint } = checkOptions("parseJson", options);
  const making = {
    seal: checkFlag("options.seal", seal),
    placement: placementOf(options, content.placement),
    wrap: secretAt,
  };
  return parse(content, exposureOf(expose), checkFlag("options.bigint", bigint), making);
}

/** As JSON.stringify, with each SecureBuffer or SealedBuffer written as a string. Those must hold UTF-8. */
export function stringifyJson(value: unknown, options?: JsonOptions & { seal?: false }): SecureBuffer;
export function stringifyJson(value: unknown, options: JsonOptions & { seal: true }): SealedBuffer;
export function stringifyJson(value: unknown, options?: JsonOptions): Secret;
export function stringifyJson(value: unknown, options?: JsonOptions): Secret {
  const { seal, bigint, heap, isolated } = checkOptions("stringifyJson", options);
  const template = templateOf(value, checkFlag("options.bigint", bigint), isSecret);
  const list = listOf(template.secrets);
  const placement = placementFrom(list.sources, { heap, isolated });
  return secretAt(stringify(template, list, placement, checkFlag("options.seal", seal)));
}

function exposureOf(expose: unknown): Exposure {
  if (!Array.isArray(expose)) throw wrongType("options.expose", "an array", expose);
  const names: string[] = [];
  const paths: string[][] = [];
  for (const [index, item] of expose.entries()) {
    const label = `options.expose[${index}]`;
    if (Array.isArray(item)) paths.push(Array.from(item, (step, at) => checkString(`${label}[${at}]`, step)));
    else if (typeof item === "string") names.push(item);
    else throw wrongType(label, "a name or an array of names", item);
  }
  return { names, paths };
}
