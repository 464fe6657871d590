// Keystrokes, read one at a time straight into a draft.

import { withSystemErrors } from "../base/errors";
import { clearTimeout, setTimeout } from "../base/host";
import { Draft } from "../memory/draft";
import type { Placement } from "../memory/secret";
import { addon } from "../native/addon";

/** The longest character in UTF-8. */
export const KEYSTROKE_BYTES = 4;

/** What came after the last prompt's line, and how much of it the next prompt has read. */
let typeahead: { draft: Draft; read: number; expiry: NodeJS.Timeout } | undefined;

export function dropTypeahead(): void {
  clearTimeout(typeahead?.expiry);
  typeahead?.draft.discard();
  typeahead = undefined;
}

/** Keeps bytes of `source` for a prompt that follows at once, as when a password is pasted twice over. */
export function keepTypeahead(placement: Placement, source: Draft, from: number, length: number): void {
  const draft = new Draft(placement, length);
  draft.slot.writeSlot(0, source.slot, from, length);
  typeahead = { draft, read: 0, expiry: setTimeout(dropTypeahead, 0) };
}

export function adoptTypeahead(): void {
  clearTimeout(typeahead?.expiry);
}

/** Puts the next keystroke at `at`, in KEYSTROKE_BYTES of room. Returns its length, 0 at the end of input, or null for none yet. */
export function readKeystroke(draft: Draft, at: number): number | null {
  if (typeahead && (typeahead.read === typeahead.draft.size || typeahead.draft.slot.arena.closed)) dropTypeahead();
  if (typeahead) {
    draft.slot.writeSlot(at, typeahead.draft.slot, typeahead.read++, 1);
    return 1;
  }
  return draft.slot.access((_, start) =>
    withSystemErrors(() => addon().readKeystroke(draft.slot.arena.id, start + at)),
  );
}
