// Values to JSON. JSON.stringify writes all that is plain, with a placeholder for each secret, and the addon puts the
// secrets in.

import { types } from "node:util";
import { checkSize, wrongType, wrongValue } from "../base/arguments";
import { OpenSecret, type Placement } from "../memory/secret";
import { addon } from "../native/addon";
import type { SecretList } from "../sealed/list";
import { Sealed } from "../sealed/sealed";
import { leavingNoLock, runOnText, type TextCall } from "./document";
import { MAX_DEPTH } from "./json-parse";

/** Escapes seldom add more than this share. Where they do, the text is written again. */
const USUAL_GROWTH = 1 / 16;

export interface Template {
  readonly text: Buffer;
  readonly placeholder: Buffer;
  /** The public objects, in the order of their placeholders. */
  readonly secrets: readonly object[];
}

/**
 * JSON.stringify is given a copy of `root` that has no secret in it. A replacer would be slower, and would see a secret
 * only after its toJSON had warned.
 */
export function templateOf(root: unknown, bigint: boolean, isSecret: (value: object) => boolean): Template {
  // Drawn afresh, so that no plain string can pass for a placeholder. It cannot overlap itself or an escape.
  const placeholder = `<${Buffer.from(crypto.getRandomValues(new Uint8Array(9))).toString("base64url")}>`;
  const secrets: object[] = [];
  const path: object[] = [];

  /** `name` is for the value's toJSON, and is undefined for what that returned. */
  function copyOf(value: unknown, name?: string | number): unknown {
    if (value === null || !(typeof value === "object" || typeof value === "function" || typeof value === "bigint")) {
      return value;
    }
    if (typeof value === "object" && isSecret(value)) {
      secrets.push(value);
      return placeholder;
    }
    const { toJSON, [Symbol.toStringTag]: tag } = value as Record<PropertyKey, unknown>;
    // Its bytes are out of reach, and writing {} in their place would lose them.
    if (tag === "SecureBuffer" || tag === "SealedBuffer") {
      throw wrongType("value", "made of plain values, a SecureBuffer or a SealedBuffer", value);
    }
    if (bigint && tag === "BigInt") return placeholder + value;
    if (name !== undefined && typeof toJSON === "function") return copyOf(toJSON.call(value, `${name}`));
    if (typeof value === "function") return undefined;
    return typeof value === "bigint" || standsForItself(value) ? value : copyOfMembers(value);
  }

  function copyOfMembers(value: object): object {
    if (path.includes(value)) throw wrongValue("value", "free of cycles");
    // Anything deeper could be saved, and never read again.
    if (path.push(value) > MAX_DEPTH) throw wrongValue("value", `nested at most ${MAX_DEPTH} deep`);
    const copy = Array.isArray(value) ? copyOfArray(value) : copyOfObject(value);
    path.pop();
    // A toJSON that a program has given to all arrays or objects has had its turn.
    if ("toJSON" in copy && !Object.hasOwn(copy, "toJSON")) Object.defineProperty(copy, "toJSON", { value: undefined });
    return copy;
  }

  function copyOfArray(array: unknown[]): unknown[] {
    const copy: unknown[] = [];
    for (let index = 0, { length } = array; index < length; index++) copy.push(copyOf(array[index], index));
    return copy;
  }

  function copyOfObject(object: object): object {
    const copy: Record<string, unknown> = {};
    for (const name of Object.keys(object)) {
      const value = copyOf((object as Record<string, unknown>)[name], name);
      // An inherited name, such as `__proto__`, may not be assigned.
      if (name in copy) Object.defineProperty(copy, name, { value, enumerable: true });
      else copy[name] = value;
    }
    return copy;
  }

  const text: string | undefined = JSON.stringify(copyOf(root, ""));
  if (text === undefined) throw wrongType("value", "something that JSON can hold", root);
  const unquoted = bigint ? text.replace(new RegExp(`"${placeholder}(-?\\d+)"`, "g"), "$1") : text;
  return { text: Buffer.from(unquoted), placeholder: Buffer.from(placeholder), secrets };
}

/** Whether JSON.stringify writes this object as a primitive. The first test spares most objects the slower ones. */
function standsForItself(value: object): boolean {
  if (Object.getPrototypeOf(value) === Object.prototype) return false;
  return types.isBoxedPrimitive(value) || (JSON as { isRawJSON?(value: object): boolean }).isRawJSON?.(value) === true;
}

const WRITER: TextCall = {
  call: (block) => addon().writeJson(block),
  explain: (_, { index, position }) =>
    `Secret ${index + 1} of the value is not UTF-8 at byte ${position}. ` +
    'For a key, pass key.encode("base64"). Encrypt an attachment by itself.',
};

/** An open text first gets the least room that it can need, so one that cannot fit is refused before any work. */
export function stringify(
  template: Template,
  list: SecretList,
  placement: Placement,
  seal: boolean,
): OpenSecret | Sealed {
  const { text, placeholder, secrets } = template;
  const inputs = [text, placeholder, ...list.inputs];
  let size = text.length - secrets.length * placeholder.length + list.size;
  const write = (output: OpenSecret | Sealed): void => {
    size = runOnText(WRITER, inputs, output).size;
  };
  const attempt = (room: number): OpenSecret | Sealed => {
    if (!seal) return OpenSecret.create(placement, checkSize(room), write);
    return Sealed.create(placement, (sealed) => {
      sealed.allocate(room);
      write(sealed);
      if (size < room) sealed.fit(size);
    });
  };
  return leavingNoLock(placement, () => {
    const first = attempt(seal ? size + Math.ceil(list.size * USUAL_GROWTH) : size);
    if (first.size === size) return first;
    first instanceof Sealed ? first.abandon() : first.dispose();
    return attempt(size);
  });
}
