// What happens when JSON.stringify meets a secret, which it would write as {}.

import type { Heap } from "../memory/heap";
import { placementOf } from "./secure-heap";

const MESSAGE =
  "JSON.stringify writes a secret as {}, which loses it. Save with stringifyJson, and copy with clone or slice. " +
  'If the text is only for a log, give the heap onStringify: "ignore".';

/** For a secret's `toJSON`. Through a Proxy its own heap is out of reach, and the default heap decides. */
export function reportStringify(heap: Heap = placementOf(undefined).heap): void {
  if (heap.onStringify === "ignore") return;
  if (heap.onStringify === "throw") throw Object.assign(new TypeError(MESSAGE), { code: "ERR_INVALID_ARG_TYPE" });
  heap.onStringify = "ignore";
  process.emitWarning(MESSAGE, { type: "LockbufWarning", code: "LOCKBUF_SECRET_IN_JSON" });
}
