// Words a refused lock: what stands in its way, and how to remove that.

import { formatBytes } from "../base/errors";

export interface Refusal {
  /** How much more was to be locked. */
  readonly bytes: number;
  /** Whether that was for a secret, which could be sealed instead. */
  readonly forSecret: boolean;
  readonly reason: string;
  readonly syscall: string | undefined;
  readonly code: string | undefined;
  readonly lockLimit: number;
  /** What `ulimit -l` says, even to a process that may exceed it. */
  readonly nominalLimit: number;
  readonly lockedBytes: number;
  readonly pageSize: number;
}

const ADVICE_TO_SEAL =
  "Where a call takes `seal: true`, its result is then a SealedBuffer of any size, which takes no locked memory. " +
  "Its chunks() opens it a piece at a time.";

function obstacle({ syscall, code, lockLimit, nominalLimit, lockedBytes }: Refusal): [state: string, remedy: string] {
  const raise = "raise the limit with `ulimit -l`";
  if (syscall === "memfd_secret" && code === "EFAULT")
    return [`this kernel gives all processes of a user ${formatBytes(nominalLimit)} of secretmem together`, raise];
  return lockLimit === Infinity
    ? [`${formatBytes(lockedBytes)} is locked, under no limit of this process`, "free some of the system's memory"]
    : [`${formatBytes(lockedBytes)} of the ${formatBytes(lockLimit)} limit is in use`, raise];
}

/** The advice for a request that would not fit even if nothing else were locked. */
function tooLarge(refusal: Refusal, limit: number): string | undefined {
  const { bytes, forSecret, pageSize, lockedBytes } = refusal;
  // A secret counts twice: once more for its window. Any call also needs a page for keys, and one for their loans.
  const needed = (Math.ceil(bytes / pageSize) * (forSecret ? 2 : 1) + 2) * pageSize;
  const limitApplies = refusal.lockLimit < Infinity || refusal.syscall === "memfd_secret";
  if (needed <= limit || bytes <= pageSize || !limitApplies) return undefined;
  const fact = forSecret
    ? "This secret is too large for the limit, of which it takes twice its size."
    : "This call is too large for the limit.";
  // Twice what is known to be needed, since the call's later steps lock more.
  const ampleKiB = 2 ** Math.ceil(Math.log2((2 * (needed + lockedBytes)) / 1024));
  return `${fact} Raise the limit with \`ulimit -l ${ampleKiB}\`.`;
}

export function describeRefusal(refusal: Refusal): string {
  const { bytes, reason, forSecret } = refusal;
  const limit = Math.min(refusal.lockLimit, refusal.nominalLimit);
  const [state, remedy] = obstacle(refusal);
  const advice = tooLarge(refusal, limit) ?? `Dispose or seal secrets, or ${remedy}.`;
  const message = `Cannot lock ${formatBytes(bytes)} more: ${state} (${reason}). ${advice}`;
  return forSecret && 8 * bytes > limit ? `${message} ${ADVICE_TO_SEAL}` : message;
}
