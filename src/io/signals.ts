// Acting on a signal without changing what it does to the process.

import { builtin, electronApp } from "../base/host";
import { addonIfAny } from "../native/addon";
import type { SignalCalls } from "../native/calls/signals";

/** May return what to do if the process lives on. */
type Action = () => (() => void) | undefined;

interface Watch {
  readonly actions: Set<Action>;
  readonly listener: () => void;
}

/** Electron quits on these. It takes them while it starts, from whoever listened before. */
const ELECTRON_QUITS_ON: readonly string[] = ["SIGHUP", "SIGINT", "SIGTERM"];
/** The signals that do not end Node. */
const SURVIVED = /^SIG(CHLD|CONT|PIPE|TSTP|TTIN|TTOU|URG|USR1|WINCH|XFSZ)$/;

/** One listener for each signal, so that any other listener is known to be the app's. */
const watches = new Map<NodeJS.Signals, Watch>();

export function inMainThread(): boolean {
  return builtin("node:worker_threads").isMainThread;
}

function numberOf(signal: NodeJS.Signals): number {
  return builtin("node:os").constants.signals[signal];
}

function listen(signal: NodeJS.Signals, watch: Watch): void {
  if (watches.get(signal) !== watch) return;
  const app = ELECTRON_QUITS_ON.includes(signal) ? electronApp() : undefined;
  if (app && !app.isReady()) {
    app.once("ready", () => listen(signal, watch));
    return;
  }
  // Node's own handler of SIGUSR1 would open a debugger on the process.
  if (process.listenerCount(signal) === 0 && signal !== "SIGUSR1") {
    addonIfAny<SignalCalls>()?.saveSignalHandler?.(numberOf(signal));
  }
  process.prependListener(signal, watch.listener);
}

function stopListening(signal: NodeJS.Signals, watch: Watch): void {
  process.off(signal, watch.listener);
  addonIfAny<SignalCalls>()?.restoreSignalHandler?.(numberOf(signal));
}

/** Does what the signal would have done with no listener. */
function passOn(signal: NodeJS.Signals): void {
  // Windows reports more signals than it can send, and all that it can send just end the process.
  process.kill(process.pid, process.platform === "win32" ? "SIGTERM" : signal);
  // The kernel lets no such signal end the first process of a container.
  if (process.pid === 1 && !SURVIVED.test(signal) && !electronApp()) process.exit(128 + numberOf(signal));
}

function handle(signal: NodeJS.Signals, watch: Watch): void {
  // Gone before the other listeners run: some libraries end the process only if theirs is the last.
  stopListening(signal, watch);
  const resumes = [...watch.actions].map((action) => action());
  if (process.listenerCount(signal) === 0) passOn(signal);
  // A promise, since fake timers stop nextTick too.
  void Promise.resolve().then(() => {
    listen(signal, watch);
    for (const resume of resumes) resume?.();
  });
}

/** Runs `action` ahead of whatever each signal does otherwise. Returns a function that stops that. */
export function beforeSignals(signals: readonly NodeJS.Signals[], action: Action): () => void {
  for (const signal of signals) {
    const known = watches.get(signal);
    const watch: Watch = known ?? { actions: new Set(), listener: () => handle(signal, watch) };
    watches.set(signal, watch);
    watch.actions.add(action);
    if (!known) listen(signal, watch);
  }
  return () => {
    for (const signal of signals) {
      const watch = watches.get(signal);
      if (!watch?.actions.delete(action) || watch.actions.size > 0) continue;
      stopListening(signal, watch);
      watches.delete(signal);
    }
  };
}
