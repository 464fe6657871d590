import fs, { type PathLike } from "node:fs";
import { disposed } from "../base/errors";
import { lendForCall, lendUntilSettled } from "../loans/loan";
import type { Secret } from "../memory/secret";
import { fsStep, type Job, runAsync, runSync, unless, whenReady } from "./job";
import { save } from "./save";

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

function writeTo(file: PathLike | number, exclusive: boolean, bytes: Buffer): Job<void> {
  const size = bytes.length;
  const write = (fd: number): Job<void> => writeAll(fd, bytes, size);
  const check = (): void => {
    if (bytes.length !== size) throw disposed();
  };
  return typeof file === "number" ? write(file) : save(file, exclusive, { size, write, check });
}

export function writeAsync(file: PathLike | number, secret: Secret, exclusive: boolean): Promise<void> {
  return lendUntilSettled(secret, false, (bytes) => runAsync(writeTo(file, exclusive, bytes)));
}

export function writeSync(file: PathLike | number, secret: Secret, exclusive: boolean): void {
  lendForCall(secret, false, (bytes) => runSync(writeTo(file, exclusive, bytes)));
}
