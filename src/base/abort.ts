// Listening to a caller's AbortSignal.

import { addAbortListener } from "node:events";
import { wrongType } from "./arguments";

export function checkSignal(signal: AbortSignal | undefined): AbortSignal | undefined {
  if (signal === undefined) return signal;
  const listens = typeof signal?.addEventListener === "function" && typeof signal.removeEventListener === "function";
  if (listens && "aborted" in signal) return signal;
  throw wrongType("options.signal", "an AbortSignal", signal);
}

/** Returns a function that stops listening. Another listener's `stopImmediatePropagation` does not affect this one. */
export function onAbort(signal: AbortSignal | undefined, listener: () => void): () => void {
  if (signal) addAbortListener(signal, listener);
  return () => signal?.removeEventListener("abort", listener);
}
