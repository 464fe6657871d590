import { checkNotAborted } from "../base/abort";
import { MAX_SIZE } from "../base/arguments";
import { codeOf, LockbufError, tooLarge } from "../base/errors";
import { pause, WINDOWS } from "../io/steps";
import { makeRoom } from "../io/transfer";
import { Draft } from "../memory/draft";
import type { OpenSecret, Placement } from "../memory/secret";
import { applyFormat } from "../text/formats";
import { adoptTypeahead, dropTypeahead, KEYSTROKE_BYTES, keepTypeahead, readKeystroke } from "./keystrokes";
import { type JobSignal, LineEditor, LineReader, type Outcome } from "./line-editor";
import { OtherStdinReaders } from "./other-stdin-readers";
import { anotherPrompt, Terminal } from "./terminal";

/** Room for a few more passwords after the line. */
const MAX_TYPEAHEAD_BYTES = 1024;
export const MAX_LINE_BYTES = MAX_SIZE - MAX_TYPEAHEAD_BYTES - 4 * KEYSTROKE_BYTES;
/** More than anyone pastes by mistake. Input that goes on after that is a program's, and may never end. */
const MAX_PASTE_BYTES = 1 << 20;
/** How much of a piped line is skipped once it is too long. Endless input is still refused at once. */
const MAX_SKIPPED_BYTES = 64 << 10;
/** How many keystrokes are read in a row before the event loop gets a turn. */
const KEYSTROKES_PER_TURN = 1024;
/** After this many pauses, about 70 ms, the rest of an escape sequence or a paste is not coming. */
const QUIET_PAUSES = 7;

export interface Question {
  label: string;
  placement: Placement;
  maxBytes: number;
  /** Whether to ask on the controlling terminal. */
  controlling: boolean;
  signal: AbortSignal | undefined;
}

function aborted(why: string): LockbufError {
  return new LockbufError("ABORTED", `The prompt was ended by ${why}.`);
}

/** One line, read into a draft. */
class Answer {
  readonly #line: LineEditor | LineReader;
  /** Why the line could not be kept. */
  #refusal: unknown;
  #keystrokes = 0;
  /** The pauses since the last keystroke. */
  #pauses = 0;
  /** How many bytes that followed the line lie after it in the draft. */
  #typeahead = 0;

  constructor(
    private readonly question: Question,
    private readonly draft: Draft,
    private readonly terminal: Terminal | undefined,
    private readonly otherReaders: OtherStdinReaders,
  ) {
    this.#line = terminal ? new LineEditor(question.controlling && !WINDOWS) : new LineReader();
  }

  /** Leaves the line in the draft, or returns the signal that a keystroke asked for. */
  async read(): Promise<JobSignal | undefined> {
    const { terminal } = this;
    let outcome: Outcome | "end" | undefined;
    this.#takeInput();
    if (!terminal) process.stderr.write(this.question.label);
    try {
      outcome = await this.#readLine();
      if (terminal) await this.#readTypeahead();
    } finally {
      // First, or what is typed on seeing the new line might be dropped.
      terminal?.restore();
      const hungUp = terminal && outcome === "end";
      if (this.question.label && !hungUp) terminal ? terminal.show("\n") : process.stderr.write("\n");
    }
    if (outcome === "aborted") throw aborted("Ctrl-C or Ctrl-D");
    // What was typed before a hang-up was never confirmed.
    if (outcome === "end" && terminal) throw aborted("the terminal hanging up");
    if (outcome === "end" && this.#line.length === 0) throw this.#refusal ?? aborted("the end of standard input");
    if (outcome !== "done" && outcome !== "end") return outcome;
    this.#conclude();
    return undefined;
  }

  /** Echo goes off before the label shows, so that even the quickest typist is not seen. */
  #takeInput(): void {
    this.otherReaders.suspend(this.terminal !== undefined, !this.question.controlling);
    if (!this.terminal?.silence()) return;
    this.terminal.show(this.question.label);
    this.#line.length = 0;
    this.#refusal = undefined;
  }

  #readKeystroke(at: number): number | null {
    checkNotAborted(this.question.signal, "prompt");
    if (this.terminal?.interrupted) throw aborted("Ctrl-C");
    const count = readKeystroke(this.draft, at);
    this.#pauses = count === null ? this.#pauses + 1 : 0;
    return count;
  }

  get #mustPause(): boolean {
    return this.#pauses > 0 || ++this.#keystrokes % KEYSTROKES_PER_TURN === 0;
  }

  async #readLine(): Promise<Exclude<Outcome, "more"> | "end"> {
    const [line, { draft }, { maxBytes }] = [this.#line, this, this.question];
    for (let skipped = 0; ; ) {
      const count = this.#readKeystroke(line.length);
      if (count === 0) return "end";
      const press = (bytes: Buffer, start: number) => line.press(bytes.subarray(start, start + draft.size), count ?? 0);
      const outcome = count === null ? "more" : draft.slot.access(press);
      if (outcome !== "more") return outcome;
      // One more is allowed for the CR of a CRLF.
      const refusal = line.length > maxBytes + 1 ? tooLarge(maxBytes) : makeRoom(draft, line.length + KEYSTROKE_BYTES);
      if (refusal) {
        // The rest of the line is read too, or the shell or the next prompt would get it.
        this.#refusal ??= refusal;
        line.length = 0;
      }
      if (this.#refusal && !this.terminal && (++skipped > MAX_SKIPPED_BYTES || this.#pauses === QUIET_PAUSES)) {
        throw this.#refusal;
      }
      if (this.#pauses === QUIET_PAUSES) line.paused();
      if (!this.#mustPause) continue;
      await pause(this.#pauses - 1);
      this.#takeInput();
    }
  }

  /** Reads until the terminal is quiet. Further lines of a paste would be echoed, and run by the shell. */
  async #readTypeahead(): Promise<void> {
    for (let total = 0, dropping = false; this.#pauses < QUIET_PAUSES && total < MAX_PASTE_BYTES; ) {
      const count = this.#readKeystroke(this.#line.length + this.#typeahead);
      if (count === 0) return;
      total += count ?? 0;
      dropping ||=
        total > MAX_TYPEAHEAD_BYTES || makeRoom(this.draft, this.#line.length + total + KEYSTROKE_BYTES) !== undefined;
      this.#typeahead = dropping ? 0 : total;
      if (this.#mustPause) await pause(this.#pauses - 1);
    }
  }

  #conclude(): void {
    const [{ length }, { draft }, { maxBytes, placement }] = [this.#line, this, this.question];
    if (this.#refusal) throw this.#refusal;
    if (this.#typeahead > 0) keepTypeahead(placement, draft, length, this.#typeahead);
    draft.resize(length);
    try {
      applyFormat(draft, "text", undefined);
    } catch (error) {
      if (codeOf(error) !== "ERR_LOCKBUF_BAD_ENCODING") throw error;
      const message = this.terminal
        ? "The terminal sent a line that is not UTF-8. Set its character encoding to UTF-8."
        : "The line on standard input is not UTF-8 text. Have the program that writes it use UTF-8.";
      throw new LockbufError("BAD_ENCODING", message);
    }
    if (draft.size > maxBytes) throw tooLarge(maxBytes);
  }
}

async function ask(question: Question, draft: Draft): Promise<JobSignal | undefined> {
  const terminal = Terminal.open(question.controlling);
  const otherReaders = new OtherStdinReaders();
  if (terminal) adoptTypeahead();
  else dropTypeahead();
  try {
    return await new Answer(question, draft, terminal, otherReaders).read();
  } catch (error) {
    dropTypeahead();
    throw error;
  } finally {
    terminal?.close();
    otherReaders.resume();
  }
}

let prompting = false;

export async function prompt(question: Question): Promise<OpenSecret> {
  checkNotAborted(question.signal, "prompt");
  if (prompting) throw anotherPrompt();
  const draft = new Draft(question.placement, KEYSTROKE_BYTES);
  prompting = true;
  try {
    for (let signal = await ask(question, draft); signal; signal = await ask(question, draft)) {
      // Only now that the terminal is restored: the shell takes it as soon as the job's first process ends.
      process.kill(0, signal);
      // The app's own handler comes first, or the rejection might end the process before it.
      await pause(QUIET_PAUSES);
      if (signal !== "SIGTSTP") throw aborted(signal === "SIGINT" ? "Ctrl-C" : "Ctrl-\\");
    }
    return draft.finish();
  } finally {
    prompting = false;
    draft.discard();
  }
}
