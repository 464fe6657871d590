// Secrets into and out of the process: files, pipes and the prompt.

import type { PathLike } from "node:fs";
import {
  checkChoice,
  checkExpectedSize,
  checkFlag,
  checkLimit,
  checkOptions,
  checkString,
  MAX_SIZE,
  wrongType,
  wrongValue,
} from "./base/arguments";
import type { SizeOption } from "./base/types";
import { checkFile, type Job, runAsync, runSync } from "./io/job";
import { MAX_LINE_BYTES, prompt } from "./io/prompt";
import { read } from "./io/read";
import { writeAsync, writeSync } from "./io/write";
import { bufferOf, type SecureBuffer, secretOf } from "./secure-buffer";
import { type AllocOptions, placementOf } from "./secure-heap";
import { FORMATS, type Format } from "./text/formats";

/** Far more than any password, and little enough to refuse endless input at once. */
const DEFAULT_LINE_BYTES = 64 << 10;
const DEFAULT_MAX_BYTES = 16 << 20;

export interface ReadOptions extends AllocOptions, SizeOption {
  /** "raw" (default): the exact bytes. "text": a typed password, as UTF-8. Else: decoded. */
  format?: Format;
  /** Default 16 MiB. More input than this is TOO_LARGE. */
  maxBytes?: number;
}

export interface WriteOptions {
  /** Fails with EEXIST, and changes nothing, if the path exists. */
  exclusive?: boolean;
}

export interface PromptOptions extends AllocOptions {
  /**
   * As sudo and ssh do: asks on the controlling terminal, whatever stdin and stderr are, and Ctrl-C and
   * Ctrl-Z act on the whole job. UNSUPPORTED without a terminal.
   */
  terminal?: boolean;
  signal?: AbortSignal;
  /** Default 64 KiB. A longer line is TOO_LARGE. */
  maxBytes?: number;
}

function checkSignal(signal: AbortSignal | undefined): AbortSignal | undefined {
  if (signal === undefined || typeof signal?.aborted === "boolean") return signal;
  throw wrongType("options.signal", "an AbortSignal", signal);
}

function* reading(source: PathLike | number, options: ReadOptions | undefined): Job<SecureBuffer> {
  const file = checkFile("source", source);
  const format = checkChoice("options.format", checkOptions(options).format, FORMATS, "raw");
  const maxBytes = checkLimit(options?.maxBytes, DEFAULT_MAX_BYTES, MAX_SIZE);
  return bufferOf(yield* read(file, placementOf(options), format, checkExpectedSize(options?.size), maxBytes));
}

/** A path, or a file descriptor read to its end and left open. */
export function readSecret(source: PathLike | number, options?: ReadOptions): Promise<SecureBuffer> {
  return runAsync(reading(source, options));
}

export function readSecretSync(source: PathLike | number, options?: ReadOptions): SecureBuffer {
  return runSync(reading(source, options));
}

/** The target, and whether it must be new. */
function checkTarget(target: unknown, options: WriteOptions | undefined): [PathLike | number, boolean] {
  const exclusive = checkFlag("options.exclusive", checkOptions(options).exclusive);
  const file = checkFile("target", target);
  if (!exclusive || typeof file !== "number") return [file, exclusive];
  if (typeof target === "string") return [target, true];
  throw wrongValue("target", "a path when options.exclusive is set");
}

/** A regular file's path is replaced whole or not at all, and keeps its owner. A new file has mode 0600. */
export async function writeSecret(
  target: PathLike | number,
  secret: SecureBuffer,
  options?: WriteOptions,
): Promise<void> {
  const [file, exclusive] = checkTarget(target, options);
  return writeAsync(file, secretOf("secret", secret), exclusive);
}

export function writeSecretSync(target: PathLike | number, secret: SecureBuffer, options?: WriteOptions): void {
  const [file, exclusive] = checkTarget(target, options);
  writeSync(file, secretOf("secret", secret), exclusive);
}

/** One line from the terminal without echo, or from stdin where that is not a terminal. */
export async function promptSecret(label: string, options?: PromptOptions): Promise<SecureBuffer> {
  checkString("label", label);
  const { signal, maxBytes, terminal } = checkOptions(options);
  const line = prompt({
    label,
    signal: checkSignal(signal),
    maxBytes: checkLimit(maxBytes, DEFAULT_LINE_BYTES, MAX_LINE_BYTES),
    controlling: checkFlag("options.terminal", terminal),
    placement: placementOf(options),
  });
  return bufferOf(await line);
}
