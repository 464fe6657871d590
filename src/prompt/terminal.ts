// The terminal while a prompt has it. The addon puts its mode back at exit; this covers signals.

import { codeOf, fromAddon, LockbufError, withSystemErrors } from "../base/errors";
import { WINDOWS } from "../io/steps";
import { addon } from "../native/addon";
import { beforeSignals, inMainThread } from "../signals/before-signals";

/** Besides SIGINT, those that are sent to end a process. nodemon sends SIGUSR2. */
const ENDING = WINDOWS
  ? (["SIGTERM", "SIGHUP", "SIGBREAK"] as const)
  : (["SIGTERM", "SIGHUP", "SIGQUIT", "SIGUSR2", "SIGALRM", "SIGXCPU"] as const);

export function anotherPrompt(): LockbufError {
  return new LockbufError("BUSY", "Another prompt is waiting for input. Await it first.");
}

function noTerminal(): LockbufError {
  const message = "This process has no terminal to ask on. Run it from one, or read the secret with readSecret.";
  return new LockbufError("UNSUPPORTED", message);
}

export class Terminal {
  /** Whether the controlling terminal got a SIGINT, and the process lived on. */
  interrupted = false;
  #fresh = false;
  #open = true;
  readonly #watches: (() => void)[] = [];

  /** The controlling terminal, or standard input. Undefined if that is no terminal. */
  static open(controlling: boolean): Terminal | undefined {
    try {
      if (addon().openTerminal(controlling)) return new Terminal(controlling);
    } catch (error) {
      if (codeOf(error) === "EBUSY") throw anotherPrompt();
      throw codeOf(error) === "EIO" ? noTerminal() : fromAddon(error);
    }
    if (controlling) throw noTerminal();
    return undefined;
  }

  private constructor(private readonly controlling: boolean) {
    if (!inMainThread()) return;
    this.#restoreOn(ENDING, () => {});
    this.#restoreOn(["SIGINT"], () => {
      this.interrupted = controlling;
    });
    this.#restoreOn(WINDOWS ? [] : ["SIGTSTP"], (silenced) => {
      this.#fresh ||= silenced;
    });
  }

  #restoreOn(signals: readonly NodeJS.Signals[], livedOn: (silenced: boolean) => void): void {
    const stop = beforeSignals(signals, () => {
      this.restore();
      return () => this.#open && livedOn(addon().silenceTerminal());
    });
    this.#watches.push(stop);
  }

  /**
   * Turns echo off. True the first time, and whenever someone else has had the terminal since: the shell
   * while the job was stopped, a child process, or the app.
   */
  silence(): boolean {
    const fresh = withSystemErrors(addon().silenceTerminal) || this.#fresh;
    this.#fresh = false;
    return fresh;
  }

  restore(): void {
    addon().restoreTerminal();
  }

  show(text: string): void {
    if (this.controlling) addon().showOnTerminal(text);
    else process.stderr.write(text);
  }

  close(): void {
    this.#open = false;
    addon().closeTerminal();
    for (const stop of this.#watches) stop();
  }
}
