// One needle, sought in many secrets.

import { checkFlag, wrongType } from "../base/arguments";
import { matches } from "../text/search";
import { checkOptions } from "./options";
import { checkPart } from "./parts";
import { contentOf, isSecret, listOf, type Part, type SearchOptions, type Secret } from "./secure-buffer";

/** The indices of the secrets that `includes` the needle, in one call of the addon. Gaps match nothing. */
export function search(
  secrets: readonly (Secret | null | undefined)[],
  needle: Part,
  options?: SearchOptions,
): number[] {
  const ignoreCase = checkFlag("options.ignoreCase", checkOptions("search", options).ignoreCase);
  if (!Array.isArray(secrets)) throw wrongType("secrets", "an array", secrets);
  const sought = checkPart("needle", contentOf(needle) ?? needle);
  const [present, indices]: [object[], number[]] = [[], []];
  for (let index = 0; index < secrets.length; index++) {
    const secret: unknown = secrets[index];
    if (secret === null || secret === undefined) continue;
    if (typeof secret !== "object" || !isSecret(secret)) {
      throw wrongType(`secrets[${index}]`, "a SecureBuffer, a SealedBuffer, null or undefined", secret);
    }
    present.push(secret);
    indices.push(index);
  }
  const found = matches(listOf(present), sought, ignoreCase);
  return indices.filter((_, at) => found[at] === 1);
}
