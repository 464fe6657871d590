// The lock limit: how much room it has, and what happens when the system refuses a lock. That is to give
// back what is idle, try again, then explain.

import { formatBytes, fromAddon, LockbufError, type SystemError } from "../base/errors";
import { addon } from "../native/addon";

/** Below this limit, nothing is locked ahead of need. */
const AMPLE_LIMIT = 1 << 20;
/** Other threads cannot take back what this one holds idle, so that stays a small share of the limit. */
const SLACK_SHARE = 1 / 16;
const MAX_SLACK = 16 << 20;
const LAST_TO_LOCK = Symbol.for("lockbuf.giveBackIdle");

/** A heap's answer to a refusal. */
export interface LockPolicy {
  readonly goesOnUnlocked: boolean;
  /** Throws LOCK_FAILED, or warns and returns. */
  refused(bytes: number, cause: SystemError): void;
}

let limit: number | undefined;
let room: number | undefined;

export function lockLimit(): number {
  limit ??= addon().budget().lockLimit;
  return limit;
}

/** An estimate: it knows what other threads had locked when `roomChanged` was last called. */
export function lockRoom(): number {
  room ??= lockLimit() === Infinity ? Infinity : lockLimit() - addon().budget().lockedBytes;
  return room;
}

export function roomChanged(): void {
  room = undefined;
}

/** How much may stay locked, though unused, to spare system calls. */
export function slack(): number {
  return lockLimit() < AMPLE_LIMIT ? 0 : Math.min(lockLimit() * SLACK_SHARE, MAX_SLACK);
}

const idlers: ((refused: boolean) => void)[] = [];

/** `giveBack` unlocks what its caller holds idle. It runs when a lock is `refused`, and after a purge. */
export function onPressure(giveBack: (refused: boolean) => void): void {
  idlers.push(giveBack);
}

export function giveBackIdle(refused = true): void {
  for (const giveBack of idlers) giveBack(refused);
}

/** Jest loads this module anew for each file, but the addon only once. Each copy relieves the one before. */
function relieveOtherCopy(): void {
  const shared = addon<{ [LAST_TO_LOCK]?: () => void }>();
  const other = shared[LAST_TO_LOCK];
  shared[LAST_TO_LOCK] = giveBackIdle;
  if (other !== giveBackIdle) other?.();
}

function attempt(lock: () => void): SystemError | undefined {
  try {
    lock();
    return undefined;
  } catch (error) {
    limit = undefined;
    return fromAddon(error);
  } finally {
    roomChanged();
  }
}

/** Returns the system's refusal, if it stands. The addon has raised the soft limit by then. */
export function tryLock(lock: () => void): SystemError | undefined {
  relieveOtherCopy();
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
