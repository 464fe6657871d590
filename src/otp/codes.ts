// One-time codes.

import { keyOf } from "../api/operands";
import { checkOptions, requireOptions } from "../api/options";
import type { Secret } from "../api/secure-buffer";
import { checkInteger, wrongValue } from "../base/arguments";
import { CryptoComputation, toBuffer } from "../calls/compute";
import { sizeOf } from "../calls/operands";
import { type Hash, hashNamed } from "../crypto/names";
import { Operation } from "../generated/addon";

/** @internal RFC 4226 asks for 6 digits or more, and its 31 bits fill no more than 10. */
export const [MIN_DIGITS, MAX_DIGITS] = [6, 10];
/** @internal In seconds. */
export const MAX_PERIOD = 2 ** 31;

function codeAt(seed: Secret, count: bigint, digits = MIN_DIGITS, hash: Hash = "sha1"): string {
  const { id } = hashNamed("options.hash", hash);
  const modulus = 10 ** checkInteger("options.digits", digits, MAX_DIGITS, MIN_DIGITS);
  const secret = keyOf("seed", seed);
  // As from a file that is empty. Anyone could work out its codes.
  if (sizeOf(secret) === 0) throw wrongValue("seed", "at least 1 byte, not 0");
  const counter = Buffer.allocUnsafe(8);
  counter.writeBigUInt64BE(count);
  const code = toBuffer(new CryptoComputation(Operation.Hotp, id, [secret, counter]), 4);
  const value = code.readUInt32BE() % modulus;
  code.writeUInt32BE(0);
  return String(value).padStart(digits, "0");
}

/** RFC 4226. Defaults: 6 digits, sha1. */
export function hotp(seed: Secret, options: { counter: number; digits?: number; hash?: Hash }): string {
  const { counter, digits, hash } = requireOptions("hotp", options);
  return codeAt(seed, BigInt(checkInteger("options.counter", counter, Number.MAX_SAFE_INTEGER)), digits, hash);
}

/** RFC 6238. Defaults: Date.now(), 30 seconds, 6 digits, sha1. */
export function totp(seed: Secret, options?: { time?: number; period?: number; digits?: number; hash?: Hash }): string {
  const { time = Date.now(), period = 30, digits, hash } = checkOptions("totp", options);
  const now = checkInteger("options.time", typeof time === "number" ? Math.floor(time) : time, Number.MAX_SAFE_INTEGER);
  const step = 1000 * checkInteger("options.period", period, MAX_PERIOD, 1);
  return codeAt(seed, BigInt(now) / BigInt(step), digits, hash);
}
