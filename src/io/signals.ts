// Acting on a signal without changing what it does to the process.

/** May return what to do if the process lives on. */
type Action = () => (() => void) | undefined;

interface Watch {
  readonly actions: Set<Action>;
  readonly listener: () => void;
}

/** One listener for each signal, so that any other listener is known to be the app's. */
const watches = new Map<NodeJS.Signals, Watch>();

export function inMainThread(): boolean {
  return process.getBuiltinModule("node:worker_threads").isMainThread;
}

function handle(signal: NodeJS.Signals, watch: Watch): void {
  // Gone before the other listeners run: some libraries end the process only if theirs is the last.
  process.off(signal, watch.listener);
  const resumes = [...watch.actions].map((action) => action());
  if (process.listenerCount(signal) === 0) {
    // Windows reports more signals than it can send, and all that it can send just end the process.
    process.kill(process.pid, process.platform === "win32" ? "SIGTERM" : signal);
  }
  process.nextTick(() => {
    if (watches.get(signal) === watch) process.prependListener(signal, watch.listener);
    for (const resume of resumes) resume?.();
  });
}

/** Runs `action` ahead of whatever each signal does otherwise. Returns a function that stops that. */
export function beforeSignals(signals: readonly NodeJS.Signals[], action: Action): () => void {
  for (const signal of signals) {
    const known = watches.get(signal);
    const watch: Watch = known ?? { actions: new Set(), listener: () => handle(signal, watch) };
    if (!known) process.prependListener(signal, watch.listener);
    watches.set(signal, watch);
    watch.actions.add(action);
  }
  return () => {
    for (const signal of signals) {
      const watch = watches.get(signal);
      if (!watch?.actions.delete(action) || watch.actions.size > 0) continue;
      process.off(signal, watch.listener);
      watches.delete(signal);
    }
  };
}
