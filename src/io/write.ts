import fs, { type PathLike } from "node:fs";
import { dirname, resolve } from "node:path";
import { disposed } from "../base/errors";
import { lendForCall, lendUntilSettled } from "../loans/loan";
import type { Secret } from "../memory/secret";
import { closing, fsStep, type Job, open, runAsync, runSync, step, unless, whenReady } from "./job";

const OWNER_ONLY = 0o600;

/** A purge empties the view. What was in flight then may have been zeros, so the write has to fail. */
function* writeAll(fd: number, bytes: Buffer, size: number): Job<void> {
  for (let written = 0; ; ) {
    if (bytes.length !== size) throw disposed();
    if (written === size) return;
    const write = fsStep(
      () => fs.writeSync(fd, bytes, written, size - written),
      (done) => fs.write(fd, bytes, written, size - written, null, done),
    );
    const count = yield* unless(["EAGAIN", "EINTR"], write);
    if (count === undefined) yield* whenReady(fd, true);
    written += count ?? 0;
  }
}

function flush(fd: number): Job<void> {
  return fsStep(
    () => fs.fsyncSync(fd),
    (done) => fs.fsync(fd, done),
  );
}

function* fillNewFile(fd: number, write: (fd: number) => Job<void>): Job<void> {
  // The umask may have taken more away. File systems without modes refuse, and have nothing to fix.
  const chmod = fsStep(
    () => fs.fchmodSync(fd, OWNER_ONLY),
    (done) => fs.fchmod(fd, OWNER_ONLY, done),
  );
  yield* unless(["EPERM", "ENOTSUP"], chmod);
  yield* write(fd);
  yield* flush(fd);
}

/** Where a symbolic link leads, whether or not a file is there yet: the link itself has to stay. */
function* destination(path: Buffer): Job<Buffer> {
  const readLink = step(
    () => fs.readlinkSync(path),
    () => fs.promises.readlink(path),
  );
  const link = yield* unless(["ENOENT", "EINVAL", "UNKNOWN"], readLink);
  if (link === undefined) return path;
  const folder = yield* step(
    () => fs.realpathSync(dirname(path.toString())),
    () => fs.promises.realpath(dirname(path.toString())),
  );
  return yield* destination(Buffer.from(resolve(folder, link)));
}

function* replace(path: Buffer, write: (fd: number) => Job<void>): Job<void> {
  const temporary = Buffer.concat([path, Buffer.from(`.${Math.random().toString(36).slice(2, 10)}.tmp`)]);
  const fd = yield* open(temporary, "wx", OWNER_ONLY);
  try {
    yield* closing(fd, fillNewFile(fd, write));
    yield* step(
      () => fs.renameSync(temporary, path),
      () => fs.promises.rename(temporary, path),
    );
  } catch (error) {
    const remove = step(
      () => fs.unlinkSync(temporary),
      () => fs.promises.unlink(temporary),
    );
    yield* unless(["ENOENT"], remove);
    throw error;
  }
  try {
    const folder = yield* open(dirname(path.toString()), "r");
    yield* closing(folder, flush(folder));
  } catch {
    // The file is in place. Windows and some file systems cannot flush a folder.
  }
}

function* writeTo(file: PathLike | number, bytes: Buffer): Job<void> {
  const size = bytes.length;
  const write = (fd: number): Job<void> => writeAll(fd, bytes, size);
  if (typeof file === "number") return yield* write(file);

  const stat = step(
    () => fs.statSync(file),
    () => fs.promises.stat(file),
  );
  const existing = yield* unless(["ENOENT"], stat);
  if (!existing || existing.isFile()) return yield* replace(yield* destination(Buffer.from(file as string)), write);
  const fd = yield* open(file, "w", OWNER_ONLY);
  yield* closing(fd, write(fd));
}

export function writeAsync(file: PathLike | number, secret: Secret): Promise<void> {
  return lendUntilSettled(secret, false, (bytes) => runAsync(writeTo(file, bytes)));
}

export function writeSync(file: PathLike | number, secret: Secret): void {
  lendForCall(secret, false, (bytes) => runSync(writeTo(file, bytes)));
}
