// What happens when the system refuses a lock: give back what is idle, try again, then explain.

import { formatBytes, fromAddon, LockbufError, type SystemError } from "../base/errors";
import { addon } from "../native/addon";

/** What stays locked though unused, in an arena or a window, so that work at a page's edge makes no system call. */
export const SLACK_BYTES = 32 << 10;

/** A heap's answer to a refusal. */
export interface LockPolicy {
  readonly goesOnUnlocked: boolean;
  /** Throws LOCK_FAILED, or warns and returns. */
  refused(bytes: number, cause: SystemError): void;
}

export let giveBackIdle = (): void => {};

export function onPressure(action: () => void): void {
  giveBackIdle = action;
}

function attempt(lock: () => void): SystemError | undefined {
  try {
    lock();
    return undefined;
  } catch (error) {
    return fromAddon(error);
  }
}

/** Returns the system's refusal, if it stands. The addon has raised the soft limit by then. */
export function tryLock(lock: () => void): SystemError | undefined {
  if (!attempt(lock)) return undefined;
  giveBackIdle();
  return attempt(lock);
}

export function lockFailed(bytes: number, cause: SystemError): LockbufError {
  const { lockLimit, lockedBytes } = addon().budget();
  const [use, remedy] =
    lockLimit === Infinity
      ? ["is locked, under no limit of this process", "free some of the system's memory"]
      : [`of the ${formatBytes(lockLimit)} limit is in use`, "raise the limit with `ulimit -l`"];
  const message =
    `Cannot lock ${formatBytes(bytes)} more: ${formatBytes(lockedBytes)} ${use} (${cause.syscall}: ${cause.code}). ` +
    `Dispose or seal secrets, or ${remedy}.`;
  return new LockbufError("LOCK_FAILED", message, cause);
}
