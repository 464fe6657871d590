// From a file's bytes to the secret that the caller named.

import { LockbufError } from "../base/errors";
import type { Draft } from "../memory/draft";
import { cleanDraft, decodeDraft, ENCODINGS, transcodeDraft } from "./codec";

export const FORMATS = ["raw", "text", ...ENCODINGS] as const;
export type Format = (typeof FORMATS)[number];

/** Changes `draft` in place. `size` is the length that it must then have, if the caller knows. */
export function applyFormat(draft: Draft, format: Format, size: number | undefined): void {
  if (format !== "raw") transcodeDraft(draft);
  if (format === "text") cleanDraft(draft);
  else if (format !== "raw") decodeDraft(draft, format);
  if (size !== undefined && draft.size !== size) {
    throw new LockbufError("WRONG_SIZE", `The secret has ${draft.size} bytes, where ${size} were expected.`);
  }
}
