// A working copy of a text, for the readers that change it as they go.

import { sizeOf } from "../calls/operands";
import { Draft } from "../memory/draft";
import type { OpenSecret, Placement } from "../memory/secret";
import { addon } from "../native/addon";
import { Sealed } from "../sealed/sealed";
import { transcodeDraft } from "./codec";

/** Gives `work` the text as UTF-8, and then wipes the draft unless `work` has finished it. */
export function withCopy<T>(text: OpenSecret | Sealed, placement: Placement, work: (draft: Draft) => T): T {
  const size = sizeOf(text);
  const draft = new Draft(placement, size);
  try {
    if (text instanceof Sealed) text.read(0, placement.heap, draft.slot, 0, size);
    else draft.slot.writeSlot(0, text.readable(), 0, size);
    transcodeDraft(draft);
    return work(draft);
  } finally {
    draft.discard();
    addon().clearRegisters();
  }
}

/** An ordinary string, so only for the parts of a text that are no secret. */
export function plainString(bytes: Uint8Array): string {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString();
}
