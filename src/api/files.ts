// Secrets into and out of the process: files, pipes and the prompt.

import type { PathLike } from "node:fs";
import type { Readable, Writable } from "node:stream";
import { checkSignal } from "../base/abort";
import { checkChoice, checkFlag, checkInteger, checkLimit, checkString, MAX_SIZE, wrongValue } from "../base/arguments";
import type { Format, SealOption, SizeOption } from "../base/types";
import { isPlain } from "../calls/operands";
import { type Reading, readFile, readStream } from "../files/read";
import { writeFile, writeStream } from "../files/write";
import { type Held, hold } from "../io/held";
import { checkFile, runAsync, runSync } from "../io/steps";
import { lenderOf } from "../loans/window";
import { trackSave } from "../memory/purge";
import type { OpenSecret } from "../memory/secret";
import { MAX_LINE_BYTES, prompt } from "../prompt/prompt";
import { Sealed } from "../sealed/sealed";
import { isStream } from "../streams/internals";
import { FORMATS, withLabel } from "../text/formats";
import { type Data, operandsOf, placementFrom } from "./operands";
import { checkOptions } from "./options";
import { bufferOf, type SealedBuffer, type Secret, type SecureBuffer, sealedBufferOf } from "./secure-buffer";
import { type AllocOptions, placementOf } from "./secure-heap";

/** Far more than any password, and little enough to refuse endless input at once. */
const DEFAULT_LINE_BYTES = 64 << 10;
const DEFAULT_MAX_BYTES = 16 << 20;
/** Room for any attachment, and still an end to endless input before it has filled the memory. */
const DEFAULT_SEALED_BYTES = 2 ** 30;

export interface ReadOptions extends AllocOptions, SizeOption {
  /** "raw" (default): the exact bytes. "text": a typed password, as UTF-8. Else: decoded. */
  format?: Format;
  /** For "pem": picks the one block with that label, such as "PRIVATE KEY". */
  label?: string;
  /** Default 16 MiB, or 1 GiB with `seal`. More input than this is TOO_LARGE. */
  maxBytes?: number;
  /** Takes only this many bytes, and leaves the source open with the rest unread. An early end is WRONG_SIZE. */
  first?: number;
  /** Ends the read with ABORTED. */
  signal?: AbortSignal;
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

function checkReading(options: (ReadOptions & SealOption) | undefined): Reading {
  const { format, label, maxBytes, first, size, signal, seal: sealOption } = checkOptions("readSecret", options);
  const seal = checkFlag("options.seal", sealOption);
  const most = seal ? Number.MAX_SAFE_INTEGER : MAX_SIZE;
  const reading = {
    seal,
    format: withLabel(checkChoice("options.format", format, FORMATS, "raw"), label),
    maxBytes: checkLimit(maxBytes, seal ? DEFAULT_SEALED_BYTES : DEFAULT_MAX_BYTES, most),
    first: first === undefined ? undefined : checkInteger("options.first", first, Number.MAX_SAFE_INTEGER),
    size: size === undefined ? undefined : checkInteger("options.size", size, most),
    signal: checkSignal(signal),
    placement: placementOf(options),
  };
  if (!seal || reading.format === "raw") return reading;
  throw wrongValue("options.format", '"raw" when options.seal is set. For another, call seal on the result');
}

function resultOf(secret: OpenSecret | Sealed): Secret {
  return secret instanceof Sealed ? sealedBufferOf(secret) : bufferOf(secret);
}

/**
 * A path, a file descriptor, which is left open, or a stream, whose chunks are zeroed. Each is read to its end,
 * unless `first` is given. `seal` goes with the "raw" format, and takes input of any size.
 */
export function readSecret(
  source: PathLike | number | Readable,
  options?: ReadOptions & { seal?: false },
): Promise<SecureBuffer>;
export function readSecret(
  source: PathLike | number | Readable,
  options: ReadOptions & { seal: true },
): Promise<SealedBuffer>;
export function readSecret(source: PathLike | number | Readable, options?: ReadOptions & SealOption): Promise<Secret>;
export async function readSecret(
  source: PathLike | number | Readable,
  options?: ReadOptions & SealOption,
): Promise<Secret> {
  if (isStream(source, "read")) return resultOf(await readStream(source as Readable, checkReading(options)));
  return resultOf(await runAsync(readFile(checkFile("source", source, true), checkReading(options))));
}

export function readSecretSync(source: PathLike | number, options?: ReadOptions & { seal?: false }): SecureBuffer;
export function readSecretSync(source: PathLike | number, options: ReadOptions & { seal: true }): SealedBuffer;
export function readSecretSync(source: PathLike | number, options?: ReadOptions & SealOption): Secret;
export function readSecretSync(source: PathLike | number, options?: ReadOptions & SealOption): Secret {
  return resultOf(runSync(readFile(checkFile("source", source), checkReading(options))));
}

function checkExclusive(target: unknown, options: WriteOptions | undefined): boolean {
  const exclusive = checkFlag("options.exclusive", checkOptions("writeSecret", options).exclusive);
  if (exclusive && (typeof target === "number" || isStream(target, "write"))) {
    throw wrongValue("target", "a path when options.exclusive is set");
  }
  return exclusive;
}

function fileOf(target: unknown, exclusive: boolean, orStream: boolean): PathLike | number {
  // With `exclusive`, /dev/stdout is a name that is taken, not a descriptor.
  return exclusive && typeof target === "string" ? target : checkFile("target", target, orStream);
}

function holdData(data: Data, endsInThisCall: boolean): Held {
  const operands = operandsOf("data", data);
  const lender = operands.filter(isPlain).map(lenderOf).find(Boolean);
  return hold(operands, lender ?? placementFrom(operands, undefined).heap, endsInThisCall);
}

/**
 * A regular file's path is replaced whole or not at all, and keeps its owner; a new file has mode 0600. Also takes
 * a socket (TLS too), a child's stdin, process.stdout or a file stream, and leaves it open. A stream that may keep
 * its chunk, such as a PassThrough, is a TypeError. Plain bytes, such as a vault's ciphertext, need no lock.
 */
export async function writeSecret(
  target: PathLike | number | Writable,
  data: Data,
  options?: WriteOptions,
): Promise<void> {
  const exclusive = checkExclusive(target, options);
  if (isStream(target, "write")) return writeStream(target as Writable, holdData(data, false));
  const [file, held] = [fileOf(target, exclusive, true), holdData(data, false)];
  const writing = runAsync(writeFile(file, held, exclusive));
  return held.plain && typeof file !== "number" ? trackSave(writing) : writing;
}

export function writeSecretSync(target: PathLike | number, data: Data, options?: WriteOptions): void {
  const exclusive = checkExclusive(target, options);
  runSync(writeFile(fileOf(target, exclusive, false), holdData(data, true), exclusive));
}

/** One line from the terminal without echo, or from stdin where that is not a terminal. */
export async function promptSecret(label: string, options?: PromptOptions): Promise<SecureBuffer> {
  checkString("label", label);
  const { signal, maxBytes, terminal } = checkOptions("promptSecret", options);
  const line = prompt({
    label,
    signal: checkSignal(signal),
    maxBytes: checkLimit(maxBytes, DEFAULT_LINE_BYTES, MAX_LINE_BYTES),
    controlling: checkFlag("options.terminal", terminal),
    placement: placementOf(options),
  });
  return bufferOf(await line);
}
