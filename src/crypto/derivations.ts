// Keys from passwords.

import { type Data, keyOf, operandsOf, placementFrom } from "../api/operands";
import { requireOptions } from "../api/options";
import { bufferOf, type Secret, type SecureBuffer } from "../api/secure-buffer";
import type { AllocOptions } from "../api/secure-heap";
import { checkSignal } from "../base/abort";
import { checkInteger, wrongType, wrongValue } from "../base/arguments";
import type { Bytes } from "../base/types";
import { plainOf } from "../calls/caller-bytes";
import { isPlain, type Operand, sizeOf } from "../calls/operands";
import { derive } from "./derivation-queue";
import type { Hash } from "./names";
import { aesKdfRecipe, argon2Recipe, pbkdf2Recipe, type Recipe, scryptRecipe } from "./parameters";

export interface Control {
  /** Stops and wipes the derivation, which rejects with ABORTED. That error's `cause` is the signal's reason. */
  signal?: AbortSignal;
  /**
   * From 0 to 1, never falling, at most 20 times a second, and 1 just before the promise resolves. If it throws, or
   * returns a promise that rejects, so does the derivation.
   */
  onProgress?: (done: number) => void;
}

export interface Derivation extends Control {
  salt: Data;
  size: number;
}

export interface WorkMemory {
  /** Parameters often come from a file. More than this is TOO_LARGE, at once. Default: 2 GiB. */
  maxMemory?: number;
  /** LOCK_FAILED unless the work memory can be locked too. */
  lockWorkMemory?: boolean;
}

export interface Argon2Options {
  /** RFC 9106's secret value K. */
  pepper?: Secret;
  /** RFC 9106's associated data X. */
  aad?: Data;
  /** Default: 0x13. */
  version?: 0x10 | 0x13;
}

/** Far more than any key, and little enough to refuse a hostile size at once. */
const MAX_DERIVED = 1 << 20;
/** RFC 9106's least, and its reference implementation's. */
const ARGON2_MIN = { size: 4, salt: 8 };
const AES_KDF_BYTES = 32;

function checkSize({ size }: Derivation, min = 1): number {
  return checkInteger("options.size", size, MAX_DERIVED, min);
}

/** A file's header may give null, an empty string or no bytes for what it lacks. */
function pepperOf({ pepper }: Argon2Options): Operand[] {
  const isNone = !pepper || (isPlain(pepper) && sizeOf(plainOf("options.pepper", pepper)) === 0);
  return isNone ? [] : [keyOf("options.pepper", pepper)];
}

function start(recipe: Recipe, inputs: Operand[][], size: number, options: Control & AllocOptions) {
  // Callers write `signal: null` and `onProgress: verbose && report`, which mean none.
  const [signal, onProgress] = [checkSignal(options.signal || undefined), options.onProgress || undefined];
  if (onProgress !== undefined && typeof onProgress !== "function") {
    throw wrongType("options.onProgress", "a function", onProgress);
  }
  const placement = placementFrom(inputs.flat(), options);
  return derive({ recipe, inputs, placement, size, signal, onProgress }, bufferOf);
}

/** The password may be disposed as soon as the call returns. A purge makes the promise reject with DISPOSED. */
export async function pbkdf2(
  algorithm: Hash,
  password: Secret,
  options: Derivation & AllocOptions & { iterations: number },
): Promise<SecureBuffer> {
  const recipe = pbkdf2Recipe(algorithm, requireOptions("pbkdf2", options, algorithm));
  const inputs = [[keyOf("password", password)], operandsOf("options.salt", options.salt)];
  return start(recipe, inputs, checkSize(options), options);
}

/** RFC 9106. Runs as `pbkdf2` does, with the lanes on as many threads as there are processors for. */
export async function argon2(
  variant: "argon2id" | "argon2d" | "argon2i",
  password: Secret,
  options: Derivation &
    Argon2Options &
    WorkMemory &
    AllocOptions & { memoryKiB: number; passes: number; lanes: number },
): Promise<SecureBuffer> {
  const recipe = argon2Recipe(variant, requireOptions("argon2", options, variant));
  const [secret, salt] = [keyOf("password", password), operandsOf("options.salt", options.salt)];
  const [pepper, aad] = [pepperOf(options), operandsOf("options.aad", options.aad || [])];
  const size = checkSize(options, ARGON2_MIN.size);
  if (sizeOf(salt) < ARGON2_MIN.salt) {
    throw wrongValue("options.salt", `at least ${ARGON2_MIN.salt} bytes, not ${sizeOf(salt)}`);
  }
  return start(recipe, [[secret], salt, pepper, aad], size, options);
}

/** RFC 7914. Runs as `pbkdf2` does. */
export async function scrypt(
  password: Secret,
  options: Derivation & WorkMemory & AllocOptions & { N: number; r: number; p: number },
): Promise<SecureBuffer> {
  const recipe = scryptRecipe(requireOptions("scrypt", options));
  const inputs = [[keyOf("password", password)], operandsOf("options.salt", options.salt)];
  return start(recipe, inputs, checkSize(options), options);
}

/** KeePass's AES-KDF, with its final SHA-256. The key, the seed and the result have 32 bytes. Runs as `pbkdf2` does. */
export async function aesKdf(
  key: Secret,
  options: Control & AllocOptions & { seed: Bytes; rounds: number },
): Promise<SecureBuffer> {
  const recipe = aesKdfRecipe(requireOptions("aesKdf", options));
  const inputs = Object.entries({ key: keyOf("key", key), "options.seed": plainOf("options.seed", options.seed) });
  for (const [name, input] of inputs) {
    if (sizeOf(input) !== AES_KDF_BYTES) throw wrongValue(name, `${AES_KDF_BYTES} bytes, not ${sizeOf(input)}`);
  }
  return start(
    recipe,
    inputs.map(([, input]) => [input]),
    AES_KDF_BYTES,
    options,
  );
}
