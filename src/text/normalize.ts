import { LockbufError } from "../base/errors";
import { run, toSecretWithin } from "../calls/compute";
import type { OpenSecret } from "../memory/secret";
import { addon } from "../native/addon";
import { run as inArena } from "./codec";

export const FORMS = ["NFC", "NFD", "NFKC", "NFKD"] as const;

export function normalize(secret: OpenSecret, form: (typeof FORMS)[number]): OpenSecret {
  const text = secret.readable();
  const fault = inArena(text, (code, start) => code.checkUtf8(start, text.size));
  if (fault < 0) throw new LockbufError("BAD_ENCODING", `The text is not UTF-8 at byte ${~fault}.`);
  const [inputs, compatible, composed] = [[secret], form.includes("K"), form.endsWith("C")];
  const room = run({ inputs, call: (block) => addon().decomposedLength(compatible, block) }, []);
  return toSecretWithin(
    { inputs, call: (block) => addon().normalize(compatible, composed, block) },
    secret.placement,
    room,
  );
}
