import { LockbufError } from "../base/errors";
import type { OpenSecret } from "../memory/secret";
import { addon } from "../native/addon";
import { drafted, run } from "./codec";

export const FORMS = ["NFC", "NFD", "NFKC", "NFKD"] as const;

export function normalize(secret: OpenSecret, form: (typeof FORMS)[number]): OpenSecret {
  const text = secret.readable();
  const fault = run(text, (code, start) => code.checkUtf8(start, text.size));
  if (fault < 0) throw new LockbufError("BAD_ENCODING", `The text is not UTF-8 at byte ${~fault}.`);
  const calls = addon();
  return text.access((_, from) => {
    const source = [text.arena.id, from, text.size, form.includes("K")] as const;
    return drafted(secret.placement, calls.decomposedLength(...source), (draft) => {
      const { slot } = draft;
      draft.resize(
        slot.access((_, to) => calls.normalize(...source, form.endsWith("C"), slot.arena.id, to, slot.size)),
      );
    });
  });
}
