// Who may open a file that holds a secret.

import type { Stats } from "node:fs";
import { toNamespacedPath } from "node:path";
import { fsCall, type Steps, succeeds, WINDOWS } from "../io/steps";
import { addon } from "../native/addon";

export const OWNER_ONLY = 0o600;
const GROUP = 0o060;
const OTHERS = 0o007;

/** Node's permission model, which has no calls that change a file through its descriptor. */
export const DENIED = "ERR_ACCESS_DENIED";
/** Not ours to change, or a file system that has no such thing. */
export const REFUSALS = ["EPERM", "EACCES", "EINVAL", "ENOSYS", "ENOTSUP", DENIED];

export interface OpenFile {
  path: Buffer;
  fd: number;
}

/**
 * Its owner's alone, unless it was shared on purpose: closed to others, and given to a group that is not the
 * writer's own, or an ACL. Any other bit is only what a umask left.
 */
function modeFor(fd: number, { mode, gid }: Stats): number {
  const shared = (mode & OTHERS) === 0 && (gid !== process.getegid?.() || addon().hasAcl(fd));
  return mode & (shared ? OWNER_ONLY | GROUP : OWNER_ONLY);
}

function* setMode({ path, fd }: OpenFile, now: Stats, mode: number): Steps<void> {
  if ((now.mode & 0o7777) === mode) return;
  yield* succeeds(REFUSALS, process.permission ? fsCall("chmod", path, mode) : fsCall("fchmod", fd, mode));
}

/** For a file that takes nothing over from another. On Windows, which has no modes, the owner of `old` keeps access. */
export function* restrict(file: OpenFile, old: Buffer, isNew: boolean): Steps<void> {
  if (WINDOWS) return void addon().keepToOwner(toNamespacedPath(`${file.path}`), toNamespacedPath(`${old}`));
  const now = yield* fsCall("fstat", file.fd);
  // The umask may have taken too much from a new file.
  yield* setMode(file, now, isNew ? OWNER_ONLY : modeFor(file.fd, now));
}

/** Gives a new, empty file the owner, group, attributes and access of the one open as `from`. False if it cannot. */
export function* inherit(file: OpenFile, from: number): Steps<boolean> {
  const [old, now] = [yield* fsCall("fstat", from), yield* fsCall("fstat", file.fd)];
  const mode = modeFor(from, old);
  if (old.uid !== now.uid || old.gid !== now.gid) {
    const changed = yield* succeeds(REFUSALS, fsCall("fchown", file.fd, old.uid, old.gid));
    // A group that may do nothing is not worth giving up the atomic write for.
    if (!changed && (old.uid !== now.uid || mode & GROUP)) return false;
  }
  if (!addon().copyAttributes(from, file.fd, mode === (old.mode & 0o777))) return false;
  yield* setMode(file, now, mode);
  // One who may give a file away need not be allowed to change its mode after that.
  return ((yield* fsCall("fstat", file.fd)).mode & mode) === mode;
}
