// Acting on a signal without changing what it does to the process.

import { builtin, type ElectronApp, electronApp, setTimeout } from "../base/host";
import { addonIfAny } from "../native/addon";

/** `ends` says that no more of the app's code will run. May return what to do if the process lives on. */
type Action = (ends: boolean) => (() => void) | undefined;

/** Electron quits on these. It takes them while it starts, from whoever listened before. */
const ELECTRON_QUITS_ON: readonly string[] = ["SIGHUP", "SIGINT", "SIGTERM"];
/** The signals that do not end Node. */
const SURVIVED = /^SIG(CHLD|CONT|PIPE|TSTP|TTIN|TTOU|URG|USR1|WINCH|XFSZ)$/;

/** One listener for each signal, so that any other listener is known to be the app's. */
const watches = new Map<NodeJS.Signals, Watch>();

export function inMainThread(): boolean {
  return builtin("node:worker_threads").isMainThread;
}

/** The listener for one signal, and the handler beneath it. */
class Watch {
  readonly actions = new Set<Action>();
  readonly #signal: NodeJS.Signals;
  readonly #number: number;
  readonly #app: ElectronApp | undefined;
  /** The process's handler when it was last looked at. */
  #handler: number | undefined;

  constructor(signal: NodeJS.Signals) {
    this.#signal = signal;
    this.#number = builtin("node:os").constants.signals[signal];
    this.#app = ELECTRON_QUITS_ON.includes(signal) ? electronApp() : undefined;
  }

  /** Harmless twice. Calling it again brings the listener back after a `removeAllListeners`. */
  start(): void {
    if (process.listeners(this.#signal).includes(this.#onSignal)) return;
    this.#leaveApp();
    // Node's own handler of SIGUSR1 would open a debugger on the process.
    if (process.listenerCount(this.#signal) === 0 && this.#signal !== "SIGUSR1") {
      addonIfAny()?.saveSignalHandler(this.#number);
    }
    process.prependListener(this.#signal, this.#onSignal);
    this.#handler = addonIfAny()?.signalHandler(this.#number);
    this.#app?.prependListener("ready", this.#onReady);
    this.#app?.prependListener("before-quit", this.#onQuit);
  }

  stop(): void {
    this.#leaveApp();
    this.#noteTakeover();
    process.off(this.#signal, this.#onSignal);
    addonIfAny()?.restoreSignalHandler(this.#number);
  }

  /** A `once` listener that ran first would be gone by this one's turn, and the signal would look unhandled. */
  overtakeOnceListeners(): void {
    const listeners = process.rawListeners(this.#signal);
    const place = listeners.indexOf(this.#onSignal);
    if (!listeners.some((each, index) => index < place && "listener" in each)) return;
    process.off(this.#signal, this.#onSignal).prependListener(this.#signal, this.#onSignal);
  }

  #leaveApp(): void {
    this.#app?.off("ready", this.#onReady);
    this.#app?.off("before-quit", this.#onQuit);
  }

  /** Whether native code has put another handler in. That is then the one to give the signal back to. */
  #noteTakeover(): boolean {
    const handler = addonIfAny()?.signalHandler(this.#number);
    if (handler === this.#handler) return false;
    this.#handler = handler;
    addonIfAny()?.saveSignalHandler(this.#number);
    return true;
  }

  readonly #onReady = (): void => {
    this.stop();
    this.start();
  };

  /**
   * If anyone else listened before Electron took the signal, Node never asks for it back, and no listener runs.
   * Electron's handler restores the default handler before it quits, which shows that a signal caused this quit.
   */
  readonly #onQuit = (): void => {
    if (this.#noteTakeover() && this.#handler === 0) this.#act();
  };

  readonly #onSignal = (): void => {
    // Gone before the other listeners run: some libraries end the process only if theirs is the last.
    this.stop();
    void Promise.resolve().then(() => watches.get(this.#signal) === this && this.start());
    this.#act();
    if (process.listenerCount(this.#signal) === 0) this.#passOn();
  };

  get #isFatal(): boolean {
    return process.listenerCount(this.#signal) === 0 && !SURVIVED.test(this.#signal) && !this.#app;
  }

  #act(): void {
    for (const action of [...this.actions]) {
      // A promise, since fake timers stop nextTick too.
      void Promise.resolve().then(action(this.#isFatal));
    }
  }

  /** Does what the signal would have done with no listener. */
  #passOn(): void {
    const ends = this.#isFatal;
    // Those of workers too, whose saves no purge on this thread cuts off.
    if (ends) addonIfAny()?.removeUnfinished();
    // Windows reports more signals than it can send, and all that it can send just end the process.
    process.kill(process.pid, process.platform === "win32" ? "SIGTERM" : this.#signal);
    // The kernel lets no such signal end the first process of a container.
    if (process.pid === 1 && ends) process.exit(128 + this.#number);
  }
}

function onNewListener(event: NodeJS.Signals): void {
  // It has not been added yet.
  if (watches.has(event)) void Promise.resolve().then(() => watches.get(event)?.overtakeOnceListeners());
}

/**
 * A listener holds no event loop open, so a signal that came during the last turn would be lost, and the exit code
 * be 0. One more turn delivers it. An app's own `beforeExit` listener would run twice for that, so it rules this out.
 */
function takeLastTurn(): void {
  if (process.listenerCount("beforeExit") === 0) setTimeout(() => {}, 0);
}

/** Runs `action` ahead of whatever each signal does otherwise. Returns a function that stops that. */
export function beforeSignals(signals: readonly NodeJS.Signals[], action: Action): () => void {
  for (const signal of signals) {
    const watch = watches.get(signal) ?? new Watch(signal);
    watches.set(signal, watch);
    watch.actions.add(action);
    watch.start();
  }
  process.off("newListener", onNewListener).on("newListener", onNewListener);
  process.off("beforeExit", takeLastTurn).once("beforeExit", takeLastTurn);
  return () => {
    for (const signal of signals) {
      const watch = watches.get(signal);
      if (!watch?.actions.delete(action) || watch.actions.size > 0) continue;
      watch.stop();
      watches.delete(signal);
    }
    if (watches.size === 0) process.off("newListener", onNewListener).off("beforeExit", takeLastTurn);
  };
}

/** Calls `action` when the process is about to end. Returns a function that stops that. */
export function beforeEnd(action: () => undefined): () => void {
  const stopWatching = inMainThread() ? beforeSignals(["SIGINT", "SIGTERM", "SIGHUP"], action) : undefined;
  process.on("exit", action);
  return () => {
    process.off("exit", action);
    stopWatching?.();
  };
}
