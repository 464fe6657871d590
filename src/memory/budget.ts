// The lock limit. A refused lock frees what is idle and is tried once more. If that fails too, the error says why.

import { describeRefusal } from "../advice/lock-failure";
import { fromAddon, LockbufError, type SystemError } from "../base/errors";
import { addon, loadedAddon, pageSize } from "../native/addon";

/** Below this limit every page counts, and no thread can unlock what another holds idle. */
const AMPLE_LIMIT = 1 << 20;
/** One piece of a sealed secret, so that a loop over pieces makes no system call. */
const IDLE_BYTES = 64 << 10;
const IN_HEADROOM = new Error("the last eighth is left to heaps that must lock") as SystemError;

/** What a heap does when a lock is refused. */
export interface LockPolicy {
  readonly goesOnUnlocked: boolean;
  /** Throws LOCK_FAILED, or warns and returns. */
  refused(bytes: number, cause: SystemError): void;
}

let limit: number | undefined;

function lockLimit(): number {
  limit ??= addon().budget().lockLimit;
  return limit;
}

export function limitIsTight(): boolean {
  return lockLimit() < AMPLE_LIMIT;
}

/** What all threads together may still lock. */
export function lockRoom(): number {
  return lockLimit() === Infinity ? Infinity : lockLimit() - addon().budget().lockedBytes;
}

/** How many empty bytes each cache may keep locked. */
export function idleAllowance(): number {
  return limitIsTight() ? 0 : IDLE_BYTES;
}

const caches: (() => void)[] = [];

/** `unlock` must unlock all of the cache's idle pages. */
export function registerIdleCache(unlock: () => void): void {
  caches.push(unlock);
}

/** Unlocks this thread's idle pages, and the idle workspaces, which belong to the process. */
export function freeIdle(): void {
  for (const unlock of caches) unlock();
  loadedAddon()?.closeIdleWorkspaces();
}

/** "warn" heaps leave the end of an ample limit to the heaps that cannot do without a lock. */
function takesHeadroom(bytes: number): boolean {
  return !limitIsTight() && lockLimit() !== Infinity && !addon().canSpare(bytes);
}

function attempt(lock: () => void, optionalBytes: number): SystemError | undefined {
  try {
    if (optionalBytes > 0 && takesHeadroom(optionalBytes)) return IN_HEADROOM;
    lock();
    return undefined;
  } catch (error) {
    limit = undefined;
    return fromAddon(error);
  }
}

/** Returns the error if the retry fails too. With a `policy`, `bytes` is how much more `lock` would lock. */
export function tryLock(lock: () => void, policy?: LockPolicy, bytes = 0): SystemError | undefined {
  const optionalBytes = policy?.goesOnUnlocked ? bytes : 0;
  if (!attempt(lock, optionalBytes)) return undefined;
  freeIdle();
  return attempt(lock, optionalBytes);
}

export function lockFailed(bytes: number, cause: SystemError, forSecret = false): LockbufError {
  const { syscall, code } = cause;
  const reason = cause === IN_HEADROOM ? cause.message : `${syscall}: ${code}`;
  const limits = { ...addon().budget(), nominalLimit: addon().nominalLockLimit(), pageSize: pageSize() };
  const message = describeRefusal({ bytes, forSecret, reason, syscall, code, ...limits });
  return new LockbufError("LOCK_FAILED", message, cause);
}
