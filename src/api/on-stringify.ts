// What happens when JSON.stringify meets a secret, which it would write as {}.

import type { Heap } from "../memory/heap";
import { placementOf } from "./secure-heap";

const MESSAGE =
  "JSON.stringify writes a secret as {}, which loses it. Save with stringifyJson, and copy with clone or slice. " +
  'If the text is only for a log, give the heap onStringify: "ignore".';

/**
 * What a secret's `toJSON` returns. Through a Proxy its own heap is out of reach, and the default heap decides.
 * Jest's printer gives no key, and would print the secret itself as a circular reference.
 */
export function standInFor(secret: object, key: string | undefined, heap = placementOf(undefined).heap): object {
  if (key === undefined) return Object.create(Object.getPrototypeOf(secret));
  report(heap);
  // A replacer still gets the secret.
  return secret;
}

function report(heap: Heap): void {
  if (heap.onStringify === "ignore") return;
  if (heap.onStringify === "throw") throw Object.assign(new TypeError(MESSAGE), { code: "ERR_INVALID_ARG_TYPE" });
  heap.onStringify = "ignore";
  process.emitWarning(MESSAGE, { type: "LockbufWarning", code: "LOCKBUF_SECRET_IN_JSON" });
}
