// What concerns the process or the thread as a whole.

import { checkString, wrongType, wrongValue } from "../base/arguments";
import { LockbufError } from "../base/errors";
import { builtin } from "../base/host";
import { freeIdle } from "../memory/budget";
import { closeCollectedHeaps, heaps } from "../memory/heap";
import { addonIfAny } from "../native/addon";
import { refuseSnapshot } from "../native/refusals";
import { beforeSignals, inMainThread } from "../signals/before-signals";
import { type PurgeOptions, placementOf, timeoutOf } from "./secure-heap";

/** Purges every heap of this thread, and all unclaimed tickets. */
export function purge(): void {
  for (const heap of heaps()) heap.purger.purge();
  purgeShared();
}

/** As `purge`, but waits for what each heap's `purgeAsync` waits for. */
export async function purgeAsync(options?: PurgeOptions): Promise<void> {
  const timeout = timeoutOf(options);
  // Even a heap that was never used waits for the saves.
  const purges = [...new Set([placementOf(undefined).heap, ...heaps()])].map((heap) => heap.purger.purgeAsync(timeout));
  purgeShared();
  await Promise.all(purges);
}

function purgeShared(): void {
  closeCollectedHeaps();
  freeIdle();
  addonIfAny()?.purgeTickets();
}

function checkSignalName(value: unknown, index: number): NodeJS.Signals {
  const name = checkString(`signals[${index}]`, value);
  const known = Object.hasOwn(builtin("node:os").constants.signals, name);
  if (!known || name === "SIGKILL" || name === "SIGSTOP")
    throw wrongValue(`signals[${index}]`, "a signal that can be caught");
  return name as NodeJS.Signals;
}

/** Purges on these signals, then lets each take its course. Default: SIGINT, SIGTERM, SIGHUP. */
export function purgeOnSignals(signals: readonly NodeJS.Signals[] = ["SIGINT", "SIGTERM", "SIGHUP"]): Disposable {
  if (!Array.isArray(signals)) throw wrongType("signals", "an array", signals);
  const checked = Array.from(signals, checkSignalName);
  refuseSnapshot();
  if (!inMainThread()) throw new LockbufError("UNSUPPORTED", "Workers get no signals. Call this on the main thread.");
  return { [Symbol.dispose]: beforeSignals(checked, purgeOnSignal) };
}

/**
 * If the process lives on, the work of `delayPurge` may finish, and so may running async loans: Node aborts when a
 * buffer is taken from zlib.
 */
function purgeOnSignal(ends: boolean): undefined {
  if (ends) return void purge();
  const tasks = heaps().flatMap((heap) => [...heap.tasks]);
  void purgeAsync();
  for (const task of tasks) if (task.purged && !("window" in task && task.window)) task.cut();
}
