// RSA-OAEP. There is no PKCS #1 v1.5 decryption: whether that succeeds tells an attacker about the plaintext.

import { type Data, keyOf, operandsOf, placementFrom } from "../api/operands";
import { checkOptions } from "../api/options";
import { bufferOf, type Secret, type SecureBuffer } from "../api/secure-buffer";
import type { AllocOptions } from "../api/secure-heap";
import { checkChoice, wrongValue } from "../base/arguments";
import { LockbufError } from "../base/errors";
import type { Bytes } from "../base/types";
import { plainOf } from "../calls/caller-bytes";
import { toSecretWithin } from "../calls/compute";
import { type Hash, hashNamed } from "../crypto/names";
import { KeyOperation, KeyRefusal } from "../generated/addon";
import { KeyComputation } from "./computation";
import { fileRefused, keyRefused } from "./refusals";

/** That of a 4,096-bit modulus. */
const MAX_BYTES = 512;

/** @internal The names of one padding's algorithms. */
export const withEachHash = (prefix: string) => ["sha256", "sha384", "sha512", "sha1"].map((hash) => prefix + hash);
const OAEP = withEachHash("rsa-oaep-");

/** @internal The hash that ends an algorithm's name. */
export function hashIn(algorithm: string) {
  return hashNamed("algorithm", algorithm.slice(algorithm.lastIndexOf("-") + 1));
}

/** @internal */
export function rsaRefused(reason: KeyRefusal): Error {
  return reason === KeyRefusal.DecryptFailed
    ? new LockbufError("DECRYPT_FAILED", "Decryption failed: the key or the hash is wrong, or the data was changed.")
    : keyRefused("an RSA key in PKCS #8 form", reason);
}

function encryptionRefused(reason: KeyRefusal, digestBytes: number): Error {
  if (reason === KeyRefusal.RsaSize) return fileRefused(reason);
  if (reason !== KeyRefusal.PlaintextTooLong) {
    return wrongValue("spki", 'an RSA public key in DER, as export({ type: "spki", format: "der" }) gives it');
  }
  const limit = `The plaintext must be at least ${2 * digestBytes + 2} bytes shorter than the RSA key's modulus.`;
  return new LockbufError("TOO_LARGE", `${limit} Encrypt a key with RSA, and the data with that key.`);
}

/** The hash serves MGF1 too, and the label is empty. */
export function publicEncrypt(algorithm: `rsa-oaep-${Hash}`, spki: Bytes, plaintext: Data): Buffer {
  const { id, size } = hashIn(checkChoice("algorithm", algorithm, OAEP));
  const inputs = [plainOf("spki", spki), operandsOf("plaintext", plaintext)] as const;
  return new KeyComputation(
    KeyOperation.RsaOaepEncrypt,
    inputs,
    (reason) => encryptionRefused(reason, size),
    id,
  ).toBuffer();
}

/** Whatever is wrong with `encrypted`, the error is the same DECRYPT_FAILED. */
export function privateDecrypt(
  algorithm: `rsa-oaep-${Hash}`,
  key: Secret,
  encrypted: Bytes,
  options?: AllocOptions,
): SecureBuffer {
  checkOptions("privateDecrypt", options, algorithm);
  const { id } = hashIn(checkChoice("algorithm", algorithm, OAEP));
  const secret = keyOf("key", key);
  const computation = new KeyComputation(
    KeyOperation.RsaOaepDecrypt,
    [secret, plainOf("encrypted", encrypted)],
    rsaRefused,
    id,
  );
  return bufferOf(toSecretWithin(computation, placementFrom([secret], options), MAX_BYTES));
}
