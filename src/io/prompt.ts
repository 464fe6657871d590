import { MAX_SIZE } from "../base/arguments";
import { LockbufError, tooLarge, withSystemErrors } from "../base/errors";
import { Draft } from "../memory/draft";
import type { Placement, Secret } from "../memory/secret";
import { addon } from "../native/addon";
import { cleanDraft } from "../text/codec";
import { pause } from "./job";
import { LineEditor, LineReader, type Outcome } from "./line-editor";
import { beforeSignals, inMainThread } from "./signals";

/** The longest character in UTF-8. */
const KEY_BYTES = 4;
export const MAX_LINE_BYTES = MAX_SIZE - 2 * KEY_BYTES;
/** How many keys are read in a row before the event loop gets a turn. */
const KEYS_PER_TURN = 1024;
/** After this many pauses, about 70 ms, the rest of an escape sequence is not coming. */
const ESCAPE_ROUNDS = 7;

let prompting = false;

function aborted(why: string, cause?: unknown): LockbufError {
  return new LockbufError("ABORTED", `The prompt was ended by ${why}.`, cause);
}

function checkNotAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw aborted("its AbortSignal", signal.reason);
}

/** Turns echo off, and returns how to turn it on again; undefined if input is no terminal. The addon covers exit. */
function silenceTerminal(): (() => void) | undefined {
  const native = addon();
  if (!withSystemErrors(native.silenceTerminal)) return undefined;
  let silent = true;
  const signals = ["SIGINT", "SIGTERM", "SIGHUP", process.platform === "win32" ? "SIGBREAK" : "SIGQUIT"] as const;
  const stopWatching = beforeSignals(inMainThread() ? signals : [], () => {
    native.restoreTerminal();
    return () => silent && native.silenceTerminal();
  });
  return () => {
    silent = false;
    stopWatching();
    native.restoreTerminal();
  };
}

/** Reads one key straight into the draft. Null if there is none yet. */
function readKey(draft: Draft, line: LineEditor | LineReader): Outcome | "end" | null {
  if (draft.size < line.length + KEY_BYTES) draft.resize(line.length + KEY_BYTES, true);
  const { arena, size } = draft.slot;
  return draft.slot.access((bytes, start) => {
    const count = withSystemErrors(() => addon().readKey(arena.id, start + line.length));
    if (!count) return count === 0 ? "end" : null;
    return line.press(bytes.subarray(start, start + size), count);
  });
}

async function readLine(draft: Draft, terminal: boolean, maxBytes: number, signal?: AbortSignal): Promise<void> {
  const line = terminal ? new LineEditor() : new LineReader();
  let overflowed = false;
  for (let keys = 1, round = 0; ; keys++) {
    checkNotAborted(signal);
    const outcome = readKey(draft, line);
    if (outcome === "aborted") throw aborted("Ctrl-C or Ctrl-D");
    // On a terminal, the end of input is a hang-up, and what was typed by then was never confirmed.
    if (outcome === "end" && (terminal || line.length === 0)) throw aborted("the end of input");
    if (outcome === "done" || outcome === "end") break;
    // One more is allowed for the CR of a CRLF.
    if (line.length > maxBytes + 1) {
      if (!terminal) throw tooLarge(maxBytes);
      // The rest of a long paste is read too, or the shell would get it.
      overflowed = true;
      line.length = 0;
    }
    round = outcome === null ? round + 1 : 0;
    if (round === ESCAPE_ROUNDS) line.paused();
    if (round > 0 || keys % KEYS_PER_TURN === 0) await pause(round - 1);
  }
  if (overflowed) throw tooLarge(maxBytes);
  draft.resize(line.length);
  cleanDraft(draft);
  if (draft.size > maxBytes) throw tooLarge(maxBytes);
}

export async function prompt(
  label: string,
  placement: Placement,
  limit: number,
  signal?: AbortSignal,
): Promise<Secret> {
  checkNotAborted(signal);
  if (prompting) throw new LockbufError("BUSY", "Another prompt is waiting for input. Await it first.");

  const draft = new Draft(placement, KEY_BYTES);
  let restoreTerminal: (() => void) | undefined;
  prompting = true;
  try {
    // Echo goes off before the label shows, so that even the quickest typist is not seen.
    restoreTerminal = silenceTerminal();
    process.stderr.write(label);
    await readLine(draft, restoreTerminal !== undefined, limit, signal).finally(
      () => label && process.stderr.write("\n"),
    );
    return draft.finish();
  } finally {
    prompting = false;
    restoreTerminal?.();
    draft.discard();
  }
}
