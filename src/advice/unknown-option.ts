// What becomes of an option that a call does not know. An ignored option can undo the protection that was asked for,
// but callers also spread a file's header into the options, so not every unknown name can be an error.

import { wrongValue } from "../base/arguments";
import { FOREIGN, type Options } from "./foreign-names";

/** A name is shown only if it reads as a few words. Any other may be a token or a password that became a key. */
const WORDS = /^[A-Za-z][a-z]{0,11}([A-Z_][a-z]{1,11}){0,2}[A-Z]{0,3}$/;
/** Names can come from a file, so the memory that they take needs a bound. */
const MAX_WARNINGS = 1000;

const warned = new Set<string>();

/** A call, with the arguments on which a name's meaning may depend. */
export interface Context {
  readonly call: string;
  readonly own: readonly string[];
  readonly algorithm: unknown;
  readonly data: unknown;
}

/** Throws for another library's option that would have mattered, and warns of a name that nobody uses. */
export function checkUnknown(
  { call, own, algorithm, data }: Context,
  name: string,
  options: Options,
  isGetter = false,
): void {
  const rule = FOREIGN[call]?.find(({ names }) => names.includes(name));
  // A getter that has nothing to do with the call is not run.
  if ((rule || !isGetter) && (options[name] === undefined || options[name] === null)) return;
  if (!rule && (isGetter || Object.hasOwn(options, name))) warn(call, own, WORDS.test(name) ? name : undefined);
  if (rule && !rule.harmless(options[name], options, String(algorithm), data)) {
    throw wrongValue(`options.${name}`, `left out, since ${call} would ignore it. ${rule.advice}`);
  }
}

function warn(call: string, own: readonly string[], name: string | undefined): void {
  const fact = `${call} ignores ${name ? `the option "${name}"` : "an option whose name may be a secret"}.`;
  if (warned.has(fact) || warned.size >= MAX_WARNINGS) return;
  warned.add(fact);
  const [nearest] = own.toSorted((a, b) => editDistance(a, name) - editDistance(b, name));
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
