// .env files whose values are secrets.

import { checkString, wrongType } from "../base/arguments";
import { codeOf } from "../base/errors";
import { sizeOf } from "../calls/operands";
import { withCopy } from "../text/copy";
import { noRoomToParse, parseEnvFile } from "../text/env-file";
import { keyOf } from "./operands";
import { checkOptions } from "./options";
import { bufferOf, type Secret, type SecureBuffer } from "./secure-buffer";
import { type AllocOptions, placementOf } from "./secure-heap";

/**
 * A .env file as the dotenv package reads it, with no expansion. Each value is a SecureBuffer, unless its name is in
 * `expose`. The object has no prototype.
 */
export function parseEnv(text: Secret, options?: AllocOptions & { expose?: undefined }): Record<string, SecureBuffer>;
export function parseEnv<Name extends string>(
  text: Secret,
  options?: AllocOptions & { expose?: readonly Name[] },
): string extends Name ? Record<string, SecureBuffer | string> : Record<Name, string> & Record<string, SecureBuffer>;
export function parseEnv(
  text: Secret,
  options?: AllocOptions & { expose?: readonly string[] | undefined },
): Record<string, SecureBuffer | string> {
  const { expose: names = [] } = checkOptions("parseEnv", options);
  if (!Array.isArray(names)) throw wrongType("options.expose", "an array", names);
  const expose = new Set(Array.from(names, (name, index) => checkString(`options.expose[${index}]`, name)));
  const secret = keyOf("text", text);
  const placement = placementOf(options, secret.placement);
  try {
    return withCopy(secret, placement, (draft) => parseEnvFile(draft, placement, expose, bufferOf));
  } catch (error) {
    throw codeOf(error) === "ERR_LOCKBUF_LOCK_FAILED"
      ? noRoomToParse(error as Error, sizeOf(secret), placement)
      : error;
  }
}
