// Reading and writing are each written once, as a generator of steps that can run either way.

import fs from "node:fs";
import { checkInteger, wrongType } from "../base/arguments";
import { codeOf, systemError } from "../base/errors";
import { builtin, setTimeout } from "../base/host";

export const WINDOWS = process.platform === "win32";

interface Step {
  sync(): unknown;
  async(): Promise<unknown>;
}

export type Steps<T> = Generator<Step, T, unknown>;

/** Short enough that typing feels immediate, long enough that waiting costs nothing. */
export const MAX_PAUSE_MS = 20;

export function* step<T>(sync: () => T, async: () => Promise<T>): Steps<T> {
  return (yield { sync, async }) as T;
}

/** The functions of node:fs that take no secret, in the forms that are used here. */
interface FsCalls {
  chmod(path: Buffer, mode: number): void;
  close(fd: number): void;
  fchmod(fd: number, mode: number): void;
  fchown(fd: number, uid: number, gid: number): void;
  fstat(fd: number): fs.Stats;
  fsync(fd: number): void;
  ftruncate(fd: number, size: number): void;
  link(from: Buffer, to: Buffer): void;
  lstat(path: Buffer): fs.Stats;
  open(path: fs.PathLike, flags: number, mode?: number): number;
  readlink(path: Buffer, encoding: "latin1"): string;
  realpath(path: Buffer, encoding: "latin1"): string;
  rename(from: Buffer, to: Buffer): void;
  stat(path: Buffer): fs.Stats;
  statfs(path: Buffer): fs.StatsFs;
  unlink(path: Buffer): void;
}

export function fsCall<Name extends keyof FsCalls>(
  name: Name,
  ...args: Parameters<FsCalls[Name]>
): Steps<ReturnType<FsCalls[Name]>> {
  // Node lifts the limit of 260 characters only for a path that is a string.
  const given = WINDOWS ? args.map((arg) => (arg instanceof Uint8Array ? Buffer.from(arg).toString() : arg)) : args;
  return step(
    () => Reflect.apply(fs[`${name}Sync` as const], fs, given),
    () => fromCallback((done) => Reflect.apply(fs[name], fs, [...given, done])),
  );
}

export function fromCallback<T>(start: (done: (error: Error | null, value?: T) => void) => void): Promise<T> {
  return new Promise((resolve, reject) => start((error, value) => (error ? reject(error) : resolve(value as T))));
}

export function runSync<T>(steps: Steps<T>): T {
  let state = steps.next();
  while (!state.done) {
    let value: unknown;
    try {
      value = state.value.sync();
    } catch (error) {
      state = steps.throw(error);
      continue;
    }
    state = steps.next(value);
  }
  return state.value;
}

export async function runAsync<T>(steps: Steps<T>): Promise<T> {
  let state = steps.next();
  while (!state.done) {
    state = await state.value.async().then(
      (value) => steps.next(value),
      (error) => steps.throw(error),
    );
  }
  return state.value;
}

/** Runs `steps`, and returns false if it fails with one of these codes. */
export function* unless<T>(codes: readonly string[], steps: Steps<T>): Steps<T | false> {
  try {
    return yield* steps;
  } catch (error) {
    if (codes.includes(codeOf(error) as string)) return false;
    throw error;
  }
}

export function* succeeds(codes: readonly string[], steps: Steps<unknown>): Steps<boolean> {
  return (yield* unless(codes, steps)) !== false;
}

/** Twice as long in each round, up to MAX_PAUSE_MS. */
export function pause(round: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, Math.min(2 ** round, MAX_PAUSE_MS)));
}

export function sleep(round: number): Steps<unknown> {
  return step<unknown>(
    () => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, MAX_PAUSE_MS),
    () => pause(round),
  );
}

/** Names the caller's path in a system error. Node names none for a call on a descriptor, or else a temporary file. */
export function withPath(error: unknown, file: fs.PathLike | undefined): unknown {
  const { code, syscall } = error as NodeJS.ErrnoException;
  if (!code || !syscall || file === undefined) return error;
  const [named, path] = [systemError(code, syscall), Buffer.from(file as string).toString()];
  return Object.assign(named, { message: `${named.message} '${path}'`, path });
}

/** Flags with which `open` neither waits for a FIFO's other end nor adopts a terminal. Windows has neither. */
export const NO_WAIT = (fs.constants.O_NONBLOCK ?? 0) | (fs.constants.O_NOCTTY ?? 0);

/** Tries again for as long as opening fails with `notYet`, and `check` does not throw. */
export function* openWhenReady(path: fs.PathLike, flags: number, notYet: string, check: () => void): Steps<number> {
  for (let round = 0; ; round++) {
    const fd = yield* unless([notYet], fsCall("open", path, flags | NO_WAIT));
    if (fd !== false) return fd;
    yield* sleep(round);
    check();
  }
}

/** Runs `work`, then closes `fd` whatever happens. */
export function* closing<T>(fd: number, work: Steps<T>): Steps<T> {
  try {
    return yield* work;
  } finally {
    yield* fsCall("close", fd);
  }
}

const STANDARD_PATHS = ["/dev/stdin", "/dev/stdout", "/dev/stderr"];

/** A path that names a descriptor becomes that descriptor: opening it fails for a socket, and truncates a file. */
export function checkFile(name: string, file: unknown, orStream = false): fs.PathLike | number {
  if (typeof file === "number") return checkInteger(name, file, 2 ** 31 - 1);
  if (typeof file === "string") {
    const fd = Number(/^\/dev\/fd\/(\d{1,9})$/.exec(file)?.[1] ?? STANDARD_PATHS.indexOf(file));
    return fd < 0 ? file : fd;
  }
  if (ArrayBuffer.isView(file)) return file as Buffer;
  if (typeof (file as URL | undefined)?.href === "string") return builtin("node:url").fileURLToPath(file as URL);
  throw wrongType(name, orStream ? "a path, a file descriptor or a Node stream" : "a path or a file descriptor", file);
}
