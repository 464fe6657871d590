// What concerns the process or the thread as a whole.

import { checkString, wrongType, wrongValue } from "../base/arguments";
import { LockbufError } from "../base/errors";
import { builtin } from "../base/host";
import { freeIdle } from "../memory/budget";
import { heaps } from "../memory/heap";
import { addonIfAny } from "../native/addon";
import { refuseSnapshot } from "../native/refusals";
import { beforeSignals, inMainThread } from "../signals/before-signals";
import { type PurgeOptions, timeoutOf } from "./secure-heap";

/** Purges every heap of this thread, and all unclaimed tickets. */
export function purge(): void {
  for (const heap of heaps()) heap.purge();
  purgeShared();
}

/** As `purge`, but lets async loans, writes and derivations finish on their own copy. Resolves when no byte is left. */
export async function purgeAsync(options?: PurgeOptions): Promise<void> {
  const timeout = timeoutOf(options);
  const purges = heaps().map((heap) => heap.purgeAsync(timeout));
  purgeShared();
  await Promise.all(purges);
}

function purgeShared(): void {
  freeIdle();
  addonIfAny()?.purgeTickets();
}

function checkSignal(value: unknown, index: number): NodeJS.Signals {
  const name = checkString(`signals[${index}]`, value);
  const known = Object.hasOwn(builtin("node:os").constants.signals, name);
  if (!known || name === "SIGKILL" || name === "SIGSTOP")
    throw wrongValue(`signals[${index}]`, "a signal that can be caught");
  return name as NodeJS.Signals;
}

/** Purges on these signals, then lets each take its course. Default: SIGINT, SIGTERM, SIGHUP. */
export function purgeOnSignals(signals: readonly NodeJS.Signals[] = ["SIGINT", "SIGTERM", "SIGHUP"]): Disposable {
  if (!Array.isArray(signals)) throw wrongType("signals", "an array", signals);
  const checked = Array.from(signals, checkSignal);
  refuseSnapshot();
  if (!inMainThread()) throw new LockbufError("UNSUPPORTED", "Workers get no signals. Call this on the main thread.");
  return { [Symbol.dispose]: beforeSignals(checked, purgeOnSignal) };
}

/** If the process lives on, running async loans may finish: Node aborts when a buffer is taken from zlib. */
function purgeOnSignal(ends: boolean): undefined {
  if (ends) return void purge();
  const tasks = heaps().flatMap((heap) => [...heap.tasks]);
  void purgeAsync();
  for (const task of tasks) if (!("window" in task && task.window)) task.cut();
}
