// JSON whose strings are secrets.

import { checkFlag, checkString, wrongType } from "../base/arguments";
import { LockbufError } from "../base/errors";
import type { SealOption } from "../base/types";
import { Sealed } from "../sealed/sealed";
import { parse } from "../text/json-parse";
import { Scope } from "../text/json-scope";
import { stringify, templateOf } from "../text/json-stringify";
import type { Content } from "../text/json-window";
import { withoutReports } from "./on-stringify";
import { keyOf, placementFrom } from "./operands";
import { checkOptions } from "./options";
import {
  bufferOf,
  contentOf,
  type SealedBuffer,
  type Secret,
  type SecureBuffer,
  sealedBufferOf,
} from "./secure-buffer";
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
  try {
    return parse(content, {
      root: scopeOf(expose),
      seal: checkFlag("options.seal", seal),
      bigint: checkFlag("options.bigint", bigint),
      placement: placementOf(options, content.placement),
      wrap,
      discard,
    });
  } catch (error) {
    throw seal ? error : withAdviceToSeal(error);
  }
}

/** A vault's strings may each be small, and fill the limit together. The caller then has none to dispose. */
function withAdviceToSeal(error: unknown): unknown {
  const isRefusal = error instanceof LockbufError && error.code === "ERR_LOCKBUF_LOCK_FAILED";
  if (!isRefusal || error.message.includes("`seal: true`")) return error;
  const advice = "With `seal: true`, each string is a SealedBuffer, which takes no locked memory.";
  return new LockbufError("LOCK_FAILED", `${error.message} ${advice}`, error.cause);
}

/** As JSON.stringify, with each SecureBuffer or SealedBuffer written as a string. Those must hold UTF-8. */
export function stringifyJson(value: unknown, options?: JsonOptions & { seal?: false }): SecureBuffer;
export function stringifyJson(value: unknown, options: JsonOptions & { seal: true }): SealedBuffer;
export function stringifyJson(value: unknown, options?: JsonOptions): Secret;
export function stringifyJson(value: unknown, options?: JsonOptions): Secret {
  const { seal, bigint } = checkOptions("stringifyJson", options);
  const template = withoutReports(() => templateOf(value, checkFlag("options.bigint", bigint), contentOf));
  const placement = placementFrom(template.secrets, options);
  return wrap(stringify(template, placement, checkFlag("options.seal", seal)));
}

function scopeOf(expose: unknown): Scope {
  if (!Array.isArray(expose)) throw wrongType("options.expose", "an array", expose);
  const names = new Set<string>();
  const paths: string[][] = [];
  for (const [index, item] of expose.entries()) {
    const label = `options.expose[${index}]`;
    if (Array.isArray(item)) paths.push(Array.from(item, (step, at) => checkString(`${label}[${at}]`, step)));
    else if (typeof item === "string") names.add(item);
    else throw wrongType(label, "a name or an array of names", item);
  }
  return new Scope(names, paths);
}

function wrap(content: Content): Secret {
  return content instanceof Sealed ? sealedBufferOf(content) : bufferOf(content);
}

function discard(value: object): boolean {
  const content = contentOf(value);
  if (content instanceof Sealed) content.abandon();
  else if (content) (value as SecureBuffer).dispose();
  return content !== undefined;
}
