// A caller's AbortSignal. Work that polls anyway, as a read does, asks it each time; all other work listens.

import { addAbortListener } from "node:events";
import { wrongType } from "./arguments";
import { LockbufError } from "./errors";

export function checkSignal(signal: AbortSignal | undefined): AbortSignal | undefined {
  if (signal === undefined) return signal;
  const listens = typeof signal?.addEventListener === "function" && typeof signal.removeEventListener === "function";
  if (listens && "aborted" in signal) return signal;
  throw wrongType("options.signal", "an AbortSignal", signal);
}

/** `what` names the work, such as "read". */
export function aborted(signal: AbortSignal | undefined, what: string): LockbufError {
  return new LockbufError("ABORTED", `The ${what} was ended by its AbortSignal.`, signal?.reason);
}

export function checkNotAborted(signal: AbortSignal | undefined, what: string): void {
  if (signal?.aborted) throw aborted(signal, what);
}

interface Watch {
  readonly listeners: Set<() => void>;
  tellAll(): void;
}

/** Each signal gets one listener, however many calls share it, since Node warns of a leak at eleven. */
const watched = new WeakMap<AbortSignal, Watch>();

/** Returns a function that stops listening. Another listener's `stopImmediatePropagation` does not affect this one. */
export function onAbort(signal: AbortSignal | undefined, listener: () => void): () => void {
  if (!signal) return () => {};
  const { listeners, tellAll } = watched.get(signal) ?? watch(signal);
  listeners.add(listener);
  return () => {
    if (!listeners.delete(listener) || listeners.size > 0) return;
    watched.delete(signal);
    signal.removeEventListener("abort", tellAll);
  };
}

function watch(signal: AbortSignal): Watch {
  const listeners = new Set<() => void>();
  const tellAll = (): void => {
    for (const listener of listeners) listener();
  };
  addAbortListener(signal, tellAll);
  watched.set(signal, { listeners, tellAll });
  return { listeners, tellAll };
}
