// Digests, HMAC and HKDF.

import { type Data, inputOf, keyOf, placementFrom } from "../api/operands";
import { checkOptions, requireOptions } from "../api/options";
import { bufferOf, type Secret, type SecureBuffer } from "../api/secure-buffer";
import type { AllocOptions } from "../api/secure-heap";
import { checkInteger, wrongValue } from "../base/arguments";
import type { Bytes } from "../base/types";
import { plainOf } from "../calls/caller-bytes";
import { CryptoComputation, toBoolean, toSecret } from "../calls/compute";
import { type Input, sizeOf } from "../calls/operands";
import { Operation } from "../generated/addon";

import { type Hash, hashNamed, macNamed } from "./names";

type Expansion = AllocOptions & { info?: Data; size: number };

export function hash(algorithm: Hash, data: Data, options?: AllocOptions): SecureBuffer {
  checkOptions("hash", options, algorithm);
  const { id, size } = hashNamed("algorithm", algorithm);
  const inputs = [inputOf("data", data)];
  return bufferOf(toSecret(new CryptoComputation(Operation.Hash, id, inputs), placementFrom(inputs, options), size));
}

/** For deriving keys. For a tag, see `sign`. */
export function hmac(algorithm: Hash, key: Secret, data: Data, options?: AllocOptions): SecureBuffer {
  checkOptions("hmac", options, algorithm);
  const { id, size } = hashNamed("algorithm", algorithm);
  const inputs = [keyOf("key", key), inputOf("data", data)];
  return bufferOf(toSecret(new CryptoComputation(Operation.Hmac, id, inputs), placementFrom(inputs, options), size));
}

/** Time depends on the lengths alone. A tag that is cut short is wrong. */
export function verify(algorithm: `hmac-${Hash}`, key: Secret, data: Data, tag: Bytes): boolean {
  const { id } = macNamed("algorithm", algorithm);
  const inputs = [keyOf("key", key), inputOf("data", data), plainOf("tag", tag)];
  return toBoolean(new CryptoComputation(Operation.Verify, id, inputs));
}

/** Without `salt`, the key is one that has been extracted already. */
function expand(algorithm: Hash, key: Secret, salt: Input | undefined, options: Expansion): SecureBuffer {
  const digest = hashNamed("algorithm", algorithm);
  const secret = keyOf("key", key);
  const size = checkInteger("options.size", options.size, 255 * digest.size, 1);
  const info = inputOf("options.info", options.info === undefined ? [] : options.info);
  const placement = placementFrom([secret, salt ?? [], info], options);
  if (!salt && sizeOf(secret) < digest.size) {
    throw wrongValue("key", `at least ${digest.size} bytes for ${algorithm}, not ${sizeOf(secret)}`);
  }
  const computation = salt
    ? new CryptoComputation(Operation.Hkdf, digest.id, [secret, salt, info])
    : new CryptoComputation(Operation.HkdfExpand, digest.id, [secret, info]);
  return bufferOf(toSecret(computation, placement, size));
}

/** RFC 5869. */
export function hkdf(algorithm: Hash, key: Secret, options: Expansion & { salt?: Data }): SecureBuffer {
  const { salt = [] } = requireOptions("hkdf", options, algorithm);
  return expand(algorithm, key, inputOf("options.salt", salt), options);
}

/** HKDF's second step alone, for a key that is uniform already. */
export function hkdfExpand(algorithm: Hash, key: Secret, options: Expansion): SecureBuffer {
  requireOptions("hkdfExpand", options, algorithm);
  return expand(algorithm, key, undefined, options);
}
