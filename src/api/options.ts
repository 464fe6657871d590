// The check that every public call makes of its options. An ignored option can undo the protection that was asked for,
// but callers also spread a file's header into the options, so not every unknown name can be an error.

import { CALLS, type Options } from "../advice/option-names";
import { wrongType, wrongValue } from "../base/arguments";

export type Call = keyof typeof CALLS;

const NO_OPTIONS = Object.freeze({});
/** Objects that are an option's value, a forgotten `await` or a Map of options, by their Symbol.toStringTag. */
const MISPLACED = /Array|^DataView$|^Se(cure|aled)(Buffer|Heap)$|^AbortSignal$|^Promise$|^Map$/;
/** A name is shown only if it reads as a few words. Any other may be a token or a password that became a key. */
const WORDS = /^[A-Za-z][a-z]{0,11}([A-Z_][a-z]{1,11}){0,2}[A-Z]{0,3}$/;
/** Names can come from a file, so the memory that they take needs a bound. */
const MAX_WARNINGS = 1000;

const warned = new Set<string>();

/** `algorithm` and `data` are the call's own arguments, for the names whose meaning depends on them. */
export function checkOptions<T extends object>(call: Call, options?: T, algorithm?: unknown, data?: unknown) {
  if (options !== undefined) checkNames(call, options as Options, algorithm, data);
  return (options ?? NO_OPTIONS) as Partial<T>;
}

/** For a call that has options which cannot be left out. */
export function requireOptions<T extends object>(call: Call, options: T, algorithm?: unknown): Partial<T> {
  if (options === undefined) throw wrongType("options", "an object", options);
  return checkOptions(call, options, algorithm);
}

function checkNames(call: Call, options: Options, algorithm: unknown, data: unknown): void {
  const { own } = CALLS[call];
  const tag = options?.[Symbol.toStringTag];
  if (typeof options !== "object" || !options || Array.isArray(options) || (tag && MISPLACED.test(String(tag)))) {
    throw wrongType("options", `an object, such as { ${own.join(", ")} }`, options);
  }
  for (const name in options) if (!isAmong(own, name)) checkForeign(call, name, options, String(algorithm), data);
}

/** V8 inlines this loop, where `includes` would be a call. */
function isAmong(names: string[], name: string): boolean {
  for (let i = 0; i < names.length; i++) if (names[i] === name) return true;
  return false;
}

function checkForeign(call: Call, name: string, options: Options, algorithm: string, data: unknown): void {
  if (options[name] === undefined || options[name] === null) return;
  const rule = CALLS[call].foreign.find(({ names }) => names.includes(name));
  if (!rule && Object.hasOwn(options, name)) warn(call, WORDS.test(name) ? name : undefined);
  if (rule && !rule.harmless(options[name], options, algorithm, data)) {
    throw wrongValue(`options.${name}`, `left out, since ${call} would ignore it. ${rule.advice}`);
  }
}

function warn(call: Call, name: string | undefined): void {
  const fact = `${call} ignores ${name ? `the option "${name}"` : "an option whose name may be a secret"}.`;
  if (warned.has(fact) || warned.size >= MAX_WARNINGS) return;
  warned.add(fact);
  const [nearest] = CALLS[call].own.toSorted((a, b) => editDistance(a, name) - editDistance(b, name));
  const advice = name ? ` The nearest name that it knows is "${nearest}".` : "";
  process.emitWarning(fact + advice, { type: "LockbufWarning", code: "LOCKBUF_UNKNOWN_OPTION" });
}

/** Levenshtein's, as a share of the longer name, so that short names are not near to everything. */
function editDistance(a: string, b = ""): number {
  let row = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (const letter of a.toLowerCase()) {
    const above = row;
    let left = Infinity;
    row = above.map((up, j) => {
      left = Math.min(left + 1, up + 1, (above[j - 1] ?? Infinity) + Number(letter !== b[j - 1]?.toLowerCase()));
      return left;
    });
  }
  return (row[b.length] as number) / Math.max(a.length, b.length);
}
