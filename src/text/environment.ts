// Taking a variable out of the environment. Reading process.env would make a string of it.

import { checkString, wrongValue } from "../base/arguments";
import { LockbufError } from "../base/errors";
import { builtin } from "../base/host";
import type { Draft } from "../memory/draft";
import type { OpenSecret, Placement } from "../memory/secret";
import { addon } from "../native/addon";
import { drafted, transcodeDraft } from "./codec";
import { fromString } from "./formats";

/** Windows keeps its environment in UTF-16, which `transcodeDraft` knows by this mark. */
const MARK = Uint8Array.from(process.platform === "win32" ? [0xff, 0xfe] : []);

function copyVariable(name: string, draft: Draft): void {
  const { slot } = draft;
  slot.write(0, MARK, 0, MARK.length);
  const room = slot.size - MARK.length;
  const length = slot.access((_, at) => addon().copyVariable(name, slot.arena.id, at + MARK.length, room));
  draft.resize(MARK.length + length);
  if (MARK.length > 0) transcodeDraft(draft);
}

/** Under Jest and Bun, process.env is a copy, and what is set in it is a string already. */
function fromCopy(name: string, placement: Placement): OpenSecret | undefined {
  const text = Object.hasOwn(process.env, name) ? process.env[name] : undefined;
  return text === undefined ? undefined : fromString(text, "utf8", undefined, placement);
}

/** If it throws, the variable is untouched. */
export function takeVariable(name: string, placement: Placement): OpenSecret | undefined {
  if (!/^[^=\0]+$/.test(checkString("name", name))) throw wrongValue("name", "the name of a variable");
  if (!builtin("node:worker_threads").isMainThread) {
    const message =
      "A worker starts with a copy of the environment, which cannot be wiped. " +
      "Call takeEnv on the main thread before starting it, and transfer the secret.";
    throw new LockbufError("UNSUPPORTED", message);
  }
  const room = addon().variableRoom(name);
  const secret =
    room === null
      ? fromCopy(name, placement)
      : drafted(placement, MARK.length + room, (draft) => copyVariable(name, draft));
  addon().wipeVariable(name);
  delete process.env[name];
  return secret;
}
