// The lock limit. A refused lock frees what is idle and is tried once more. If that fails too, the error says why.

import { formatBytes, fromAddon, LockbufError, type SystemError } from "../base/errors";
import { addon, loadedAddon, pageSize, roundUp } from "../native/addon";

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

/** What stands in the way of a lock, and how to remove it. */
function obstacle(cause: SystemError): [state: string, remedy: string] {
  const raise = "raise the limit with `ulimit -l`";
  if (cause.syscall === "memfd_secret" && cause.code === "EFAULT") {
    const shared = formatBytes(addon().nominalLockLimit());
    return [`this kernel gives all processes of a user ${shared} of secretmem together`, raise];
  }
  const { lockLimit, lockedBytes } = addon().budget();
  return lockLimit === Infinity
    ? [`${formatBytes(lockedBytes)} is locked, under no limit of this process`, "free some of the system's memory"]
    : [`${formatBytes(lockedBytes)} of the ${formatBytes(lockLimit)} limit is in use`, raise];
}

const ADVICE_TO_SEAL =
  "Where a call takes `seal: true`, its result is then a SealedBuffer of any size, which takes no locked memory. " +
  "Its chunks() opens it a piece at a time.";

/** In KiB, as `ulimit -l` counts. Twice what is known to be needed, since the call's later steps lock more. */
function ampleLimitFor(needed: number): number {
  return 2 ** Math.ceil(Math.log2((2 * (needed + addon().budget().lockedBytes)) / 1024));
}

export function lockFailed(bytes: number, cause: SystemError, forSecret = false): LockbufError {
  const [state, remedy] = obstacle(cause);
  const reason = cause === IN_HEADROOM ? cause.message : `${cause.syscall}: ${cause.code}`;
  const limit = Math.min(lockLimit(), addon().nominalLockLimit());
  // A secret counts twice: once more for its window. Any call also needs a page for keys, and one for their loans.
  const needed = roundUp(bytes, pageSize()) * (forSecret ? 2 : 1) + 2 * pageSize();
  const fact = forSecret
    ? "This secret is too large for the limit, of which it takes twice its size."
    : "This call is too large for the limit.";
  const advice =
    needed > limit && bytes > pageSize() && (lockLimit() < Infinity || cause.syscall === "memfd_secret")
      ? `${fact} Raise the limit with \`ulimit -l ${ampleLimitFor(needed)}\`.`
      : `Dispose or seal secrets, or ${remedy}.`;
  const message = `Cannot lock ${formatBytes(bytes)} more: ${state} (${reason}). ${advice}`;
  return new LockbufError(
    "LOCK_FAILED",
    forSecret && 8 * bytes > limit ? `${message} ${ADVICE_TO_SEAL}` : message,
    cause,
  );
}
