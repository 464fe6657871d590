// The check that every public call makes of its options.

import type { Options } from "../advice/foreign-names";
import { checkUnknown } from "../advice/unknown-option";
import { wrongType } from "../base/arguments";
import { CALLS } from "./option-names";

export type CallName = keyof typeof CALLS;

const NO_OPTIONS = Object.freeze({});
/** Objects that are an option's value, a forgotten `await` or a Map of options, by their Symbol.toStringTag. */
const MISPLACED = /Array|^DataView$|^Se(cure|aled)(Buffer|Heap)$|^AbortSignal$|^Promise$|^Map$/;

/** `algorithm` and `data` are the call's own arguments, for the names whose meaning depends on them. */
export function checkOptions<T extends object>(call: CallName, options?: T, algorithm?: unknown, data?: unknown) {
  if (options !== undefined) checkNames(call, options as Options, algorithm, data);
  return (options ?? NO_OPTIONS) as Partial<T>;
}

/** For a call that has options which cannot be left out. */
export function requireOptions<T extends object>(call: CallName, options: T, algorithm?: unknown): Partial<T> {
  if (options === undefined) throw wrongType("options", "an object", options);
  return checkOptions(call, options, algorithm);
}

function checkNames(call: CallName, options: Options, algorithm: unknown, data: unknown): void {
  const own = CALLS[call];
  const tag = options?.[Symbol.toStringTag];
  if (typeof options !== "object" || !options || Array.isArray(options) || (tag && MISPLACED.test(String(tag)))) {
    throw wrongType("options", `an object, such as { ${own.join(", ")} }`, options);
  }
  for (const name in options) if (!isAmong(own, name)) checkUnknown({ call, own, algorithm, data }, name, options);
  if (Object.getPrototypeOf(options) === Object.prototype) return;
  for (const name of gettersOf(options)) {
    if (!isAmong(own, name)) checkUnknown({ call, own, algorithm, data }, name, options, true);
  }
}

/** Those of its classes, which `for…in` does not list. The last prototype is some realm's Object.prototype. */
function gettersOf(object: object): string[] {
  const prototype: object | null = Object.getPrototypeOf(object);
  if (!prototype || !Object.getPrototypeOf(prototype)) return [];
  const properties = Object.entries(Object.getOwnPropertyDescriptors(prototype));
  return [...properties.flatMap(([name, { get }]) => (get ? [name] : [])), ...gettersOf(prototype)];
}

/** V8 inlines this loop, where `includes` would be a call. */
function isAmong(names: string[], name: string): boolean {
  for (let i = 0; i < names.length; i++) if (names[i] === name) return true;
  return false;
}
