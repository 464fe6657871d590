// Putting bytes at a path. A file is replaced whole or not at all, unless a new one could not stand in for it.

import { constants, type PathLike, type Stats, statSync } from "node:fs";
import { basename, dirname, isAbsolute, resolve, sep } from "node:path";
import { codeOf, systemError } from "../base/errors";
import type { Held } from "../io/held";
import {
  closing,
  fsCall,
  NO_WAIT,
  openWhenReady,
  runSync,
  type Steps,
  sleep,
  succeeds,
  unless,
  WINDOWS,
  withPath,
} from "../io/steps";
import { writeToDescriptor, writeToNowhere } from "../io/transfer";
import { addon } from "../native/addon";
import { DENIED, inherit, type OpenFile, OWNER_ONLY, REFUSALS, restrict } from "./access";

/** How a new file gets its name: over another, only where there is none, or by being created under it. */
type Move = "rename" | "link" | "none";

const { O_CREAT, O_EXCL, O_RDONLY, O_WRONLY } = constants;
/** libuv's UV_FS_O_EXLOCK: nobody else opens the file before it has its access list. */
const UNSHARED = WINDOWS ? 0x10000000 : 0;
/** Node's permission model has no fsync. */
const DURABLE = process.permission ? (constants.O_DSYNC ?? 0) : 0;
const WRITE = O_WRONLY | DURABLE;
const CREATE = WRITE | O_CREAT | O_EXCL | UNSHARED;
const STICKY_AND_PUBLIC = 0o1002;
/** Short enough that a suffix fits on any file system. */
const MAX_STEM_BYTES = 100;
/** Half of what macOS allows, which leaves room for links and a suffix. */
const MAX_ANCHORED_BYTES = 512;
/** How Windows says that another program has a file open. */
const IN_USE = ["EACCES", "EBUSY", "EPERM"];
/** About two seconds of pauses. */
const MAX_RETRIES = 100;

/** Why a folder may take no new name, though the file itself can be written. A full disk is not among them. */
const NO_NEW_NAME = [...REFUSALS, "EBUSY", "EEXIST", "EISDIR", "ENAMETOOLONG", "ENOENT", "EROFS", "EXDEV"];

/** A name need not be UTF-8, and Latin-1 carries any bytes through node:path. */
const textOf = (path: Buffer): string => path.toString("latin1");
const pathOf = (text: string): Buffer => Buffer.from(text, "latin1");
const folderOf = (path: Buffer): Buffer => pathOf(dirname(textOf(path)));

function* flush(fd: number): Steps<void> {
  yield* succeeds(["EINVAL", "ENOSYS", "ENOTSUP", DENIED], fsCall("fsync", fd));
}

function* flushFolder(path: Buffer): Steps<void> {
  try {
    const folder = yield* fsCall("open", folderOf(path), O_RDONLY);
    yield* closing(folder, fsCall("fsync", folder));
  } catch {
    // The file is in place. Windows and some file systems cannot flush a folder.
  }
}

/** On Windows, a virus scanner or an indexer opens each new file, and for a moment it cannot be renamed or deleted. */
function* patiently(call: () => Steps<void>): Steps<void> {
  for (let round = 0; WINDOWS && round < MAX_RETRIES; round++) {
    if (yield* succeeds(IN_USE, call())) return;
    yield* sleep(round);
  }
  yield* call();
}

/** Fills a new file that is to stand at `target`. False if it cannot stand in for the `old` one. */
function* fillNew(file: OpenFile, target: Buffer, old: boolean, content: Held): Steps<boolean> {
  if (WINDOWS || !old) yield* restrict(file, target, true);
  else {
    const from = yield* unless([...REFUSALS, "ENOENT"], fsCall("open", target, O_RDONLY | NO_WAIT));
    if (from === false || !(yield* closing(from, inherit(file, from)))) return false;
  }
  yield* writeToDescriptor(file.fd, content);
  yield* flush(file.fd);
  return true;
}

/** Gives a finished file the name `target`. False if the folder or the file system does not allow that. */
function* install(path: Buffer, target: Buffer, move: Move): Steps<boolean> {
  if (move === "none") return true;
  if (move === "link") return yield* succeeds(NO_NEW_NAME, fsCall("link", path, target));
  // On Windows these are no sign that a rename could never work, so they are no reason to write in place.
  const refusals = NO_NEW_NAME.filter((code) => !(WINDOWS && IN_USE.includes(code)));
  return yield* succeeds(
    refusals,
    patiently(() => fsCall("rename", path, target)),
  );
}

function temporaryName(target: Buffer): Buffer {
  const cut = basename(textOf(target)).length;
  const stem = cut > MAX_STEM_BYTES ? target.subarray(0, -cut) : target;
  return Buffer.concat([stem, Buffer.from(`.${Math.random().toString(36).slice(2, 10)}.tmp`)]);
}

/** Writes a new file, and leaves it whole at `target` or not at all. False, with nothing changed, if that is refused. */
function* create(target: Buffer, old: boolean, move: Move, content: Held): Steps<boolean> {
  const path = move === "none" ? target : temporaryName(target);
  let [created, installed] = [false, false];
  try {
    // A worker can be terminated right after the open. But the target's own name may be another's file until then.
    if (move !== "none") addon().markUnfinished(path, true);
    // On this thread, or the file could appear after an exit has cleaned up.
    const fd = runSync(unless(move === "none" ? [] : NO_NEW_NAME, fsCall("open", path, CREATE, OWNER_ONLY)));
    if (fd === false) return false;
    created = true;
    addon().markUnfinished(path, true);
    // At once, since a signal may end the process before these steps go on.
    content.onPurge = () => {
      created = !addon().removeUnfinished(path);
    };
    const filling = closing(fd, fillNew({ path, fd }, target, old, content));
    // Windows deletes no file that is open unshared, so there no exit may come while it is.
    installed = (WINDOWS ? runSync(filling) : yield* filling) && (yield* install(path, target, move));
    if (!installed || move === "none") content.check();
  } finally {
    const remove = patiently(() => fsCall("unlink", path));
    if (created && (!installed || move === "link")) yield* succeeds(NO_NEW_NAME, remove);
    if (created || move !== "none") addon().markUnfinished(path, false);
  }
  if (installed) yield* flushFolder(target);
  return installed;
}

function* truncate(fd: number, size: number): Steps<void> {
  yield* succeeds(["EINVAL"], fsCall("ftruncate", fd, size));
}

/**
 * Whatever can fail comes before the first old byte changes. So it reads the content through, which checks each sealed
 * chunk, then writes the end, which meets a full disk or a limit on the file's size, and shrinks the file last.
 */
function* writeOver(fd: number, content: Held): Steps<void> {
  const { size: oldSize } = yield* fsCall("fstat", fd);
  const end = Math.min(oldSize, Math.max(content.size - 1, 0));
  yield* writeToNowhere(content);
  try {
    yield* writeToDescriptor(fd, content, end);
  } catch (error) {
    yield* truncate(fd, oldSize);
    throw error;
  }
  yield* writeToDescriptor(fd, { ...content, size: end });
  yield* truncate(fd, content.size);
}

function* overwrite(path: Buffer, fd: number, content: Held): Steps<void> {
  const old = yield* fsCall("fstat", fd);
  if (!old.isFile()) return yield* writeToDescriptor(fd, content);
  yield* restrict({ path, fd }, path, false);
  // At one go, so that no purge or exit comes between two chunks.
  runSync(writeOver(fd, content));
  yield* flush(fd);
}

function* inPlace(path: Buffer, old: Stats | undefined, content: Held): Steps<void> {
  if (old?.isFIFO()) {
    // Opening it plainly would hold one of Node's threads until it has a reader.
    const fifo = yield* openWhenReady(path, O_WRONLY, "ENXIO", content.check);
    return yield* closing(fifo, writeToDescriptor(fifo, content));
  }
  const fd = yield* fsCall("open", path, WRITE | (constants.O_NOCTTY ?? 0) | (old ? 0 : O_CREAT), OWNER_ONLY);
  yield* closing(fd, overwrite(path, fd, content));
}

/** Where symbolic links lead, whether or not a file is there yet. Undefined for a link to a process's open file. */
function* destination(path: Buffer): Steps<Buffer | undefined> {
  // For a file that is no link, FAT and exFAT on Windows say EISDIR, and other drivers ENOTSUP or UNKNOWN.
  const noLink = ["ENOENT", "EINVAL", "EISDIR", "ENOTSUP", "UNKNOWN", DENIED];
  const link = yield* unless(noLink, fsCall("readlink", path, "latin1"));
  if (link === false) return path;
  if (/^\/(proc\/.*|dev)\/fd\/\d+$/.test(textOf(path))) return undefined;
  if (isAbsolute(link)) return yield* destination(pathOf(link));
  // Not joined: after a folder that is itself a link, only the system knows where ".." leads. Node on Windows joins.
  const folder = WINDOWS ? yield* fsCall("realpath", folderOf(path), "latin1") : dirname(textOf(path));
  return yield* destination(pathOf(folder + sep + link));
}

/** Whether a new file can take the place of `old`, as far as can be told without trying. */
function* isReplaceable(path: Buffer, old: Stats): Steps<boolean> {
  const folder = yield* unless([DENIED], fsCall("stat", folderOf(path)));
  if (!folder) return false;
  // In /tmp, anyone may have left one to be handed the secret in. So say Linux's protected_regular and protected_fifos.
  const planted = old.uid !== folder.uid && old.uid !== process.geteuid?.();
  if (planted && (folder.mode & STICKY_AND_PUBLIC) === STICKY_AND_PUBLIC) throw systemError("EACCES", "open");
  if (old.isFIFO() || old.nlink > 1) return false;
  if (old.dev === folder.dev) return true;
  // A file mounted from elsewhere, perhaps from memory, must not have its secret pass over the folder's disk.
  const [inner, outer] = [yield* fsCall("statfs", path), yield* fsCall("statfs", folderOf(path))];
  return inner.type === outer.type && inner.blocks === outer.blocks;
}

function* saveNew(path: Buffer, content: Held): Steps<void> {
  if (yield* unless(["ENOENT", DENIED], fsCall("lstat", path))) throw systemError("EEXIST", "open");
  if (!(yield* create(path, false, "link", content))) yield* create(path, false, "none", content);
}

function* saveOver(path: Buffer, content: Held): Steps<void> {
  let old: Stats | undefined;
  try {
    old = (yield* unless(["ENOENT"], fsCall("stat", path))) || undefined;
  } catch (error) {
    if (codeOf(error) !== DENIED) throw error;
    return yield* inPlace(path, undefined, content);
  }
  // Windows would open it.
  if (old?.isDirectory()) throw systemError("EISDIR", "open");
  const target = !old || old.isFile() || old.isFIFO() ? yield* destination(path) : undefined;
  if (!target || (old && !(yield* isReplaceable(target, old)))) return yield* inPlace(path, old, content);
  if (yield* create(target, old !== undefined, "rename", content)) return;
  yield* old ? inPlace(path, old, content) : create(target, false, "none", content);
}

/** A save takes many calls, and `process.chdir` may come between two. Not every folder can be reached by name. */
function anchored(path: Buffer): Buffer {
  if (path.length === 0 || isAbsolute(textOf(path))) return path;
  try {
    if (WINDOWS) return /[\\/]$/.test(textOf(path)) ? path : Buffer.from(resolve(path.toString()));
    const folder = process.cwd() + sep;
    const [here, there, whole] = [statSync("."), statSync(folder), Buffer.concat([Buffer.from(folder), path])];
    return here.dev === there.dev && here.ino === there.ino && whole.length <= MAX_ANCHORED_BYTES ? whole : path;
  } catch {
    return path;
  }
}

export function* save(file: PathLike, exclusive: boolean, content: Held): Steps<void> {
  try {
    yield* (exclusive ? saveNew : saveOver)(anchored(Buffer.from(file as string)), content);
  } catch (error) {
    throw withPath(error, file);
  }
}
