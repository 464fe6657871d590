// One call of the second addon, which runs it on a thread of its own and reports each step.

import { type Calls, desktopAddon } from "./addon";
import { errorFor, type Subject } from "./faults";
import type { Handle, Report, Settings } from "./generated";

/** How long another program may take to answer. The keychain's is D-Bus's usual limit. Tests shorten them. */
export const timeoutsMs: Record<Subject, number> = { keychain: 25_000, clipboard: 5000 };

export type Start = (addon: Calls, settings: Settings, listener: (report: Report) => void) => Handle;

/** What a job may ask of its caller on the way. If one throws, the job stops with that error. */
export interface Steps {
  give?(handle: Handle): void;
  take?(handle: Handle, size: number): void;
  offered?(): void;
}

/** Resolves when the last job that was asked for is out of the way. */
const turns: Record<Subject, Promise<unknown>> = { keychain: Promise.resolve(), clipboard: Promise.resolve() };

function settingsFor(subject: Subject): Settings {
  const { DBUS_SESSION_BUS_ADDRESS, XDG_RUNTIME_DIR, WAYLAND_DISPLAY, DISPLAY } = process.env;
  return {
    busAddress: DBUS_SESSION_BUS_ADDRESS || undefined,
    runtimeDir: XDG_RUNTIME_DIR || undefined,
    waylandDisplay: WAYLAND_DISPLAY || undefined,
    x11Display: DISPLAY || undefined,
    timeoutMs: timeoutsMs[subject],
  };
}

/** Jobs start in the order of their calls, one at a time, so the later of two writes wins and prompts never pile up. */
export class DesktopJob {
  /** Settles once the addon has wiped its copies. */
  readonly done: Promise<string[]>;
  readonly #subject: Subject;
  readonly #steps: Steps;
  #resolve!: (names: string[]) => void;
  #reject!: (error: unknown) => void;
  #handle: Handle | undefined;
  #endTurn: (() => void) | undefined;
  #stopped = false;

  constructor(subject: Subject, start: Start, steps: Steps = {}) {
    this.#subject = subject;
    this.#steps = steps;
    this.done = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    turns[subject] = turns[subject].then(() => this.#takeTurn(start)).catch((error) => this.stop(error));
  }

  /** Ends the job with this error. When it returns, the addon has wiped its copies and taken back what it offered. */
  stop(error: unknown): void {
    this.#stopped = true;
    this.#handle?.cancel();
    this.#reject(error);
    this.#endTurn?.();
  }

  async #takeTurn(start: Start): Promise<void> {
    if (this.#stopped) return;
    this.#handle = start(desktopAddon(), settingsFor(this.#subject), (report) => {
      try {
        if (!this.#stopped) this.#follow(report, this.#handle as Handle);
      } catch (error) {
        this.stop(error);
      }
    });
    await new Promise<void>((resolve) => {
      this.#endTurn = resolve;
    });
  }

  #follow(report: Report, handle: Handle): void {
    switch (report.step) {
      case "NeedsSecret":
        this.#steps.give?.(handle);
        break;
      case "HasSecret":
        this.#steps.take?.(handle, report.size);
        break;
      case "Offered":
        this.#steps.offered?.();
        this.#endTurn?.();
        break;
      case "Done":
        this.#resolve(report.names);
        this.#endTurn?.();
        break;
      case "Failed":
        throw errorFor(this.#subject, report.fault, report.detail);
    }
  }
}
