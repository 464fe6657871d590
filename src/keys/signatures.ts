// Tags and signatures.

import { type Data, inputOf, keyOf } from "../api/operands";
import { checkOptions } from "../api/options";
import type { Secret } from "../api/secure-buffer";
import { checkChoice } from "../base/arguments";
import { CryptoComputation, toBuffer } from "../calls/compute";
import { FIXED_SIGNATURES, type Hash } from "../crypto/names";
import { Algorithm, KeyOperation, Operation } from "../generated/addon";
import { KeyComputation } from "./computation";
import { curve25519Refused, p256Refused } from "./curves";
import { hashIn, rsaRefused, withEachHash } from "./rsa";

const ECDSA = "ecdsa-p256-sha256";
const NAMES = [...withEachHash("hmac-"), "ed25519", ECDSA, ...["rsa-pkcs1-", "rsa-pss-"].flatMap(withEachHash)];
const ENCODINGS = ["ieee-p1363", "der"];

/**
 * A key on a curve is its 32 bytes or PKCS #8, and an RSA key is PKCS #8. `decodeKey` reads either from a file.
 * PSS's salt is as long as the digest. ECDSA gives r and s, joined, as JWT has them, unless `dsaEncoding` is "der".
 */
export function sign(
  algorithm: `${"hmac" | "rsa-pkcs1" | "rsa-pss"}-${Hash}` | "ed25519" | "ecdsa-p256-sha256",
  key: Secret,
  data: Data,
  options?: { dsaEncoding?: "der" | "ieee-p1363" },
): Buffer {
  const { dsaEncoding } = checkOptions("sign", options, algorithm);
  const fixed = FIXED_SIGNATURES.get(algorithm);
  if (!fixed) checkChoice("algorithm", algorithm, NAMES);
  if (dsaEncoding !== undefined) checkChoice("options.dsaEncoding", dsaEncoding, ENCODINGS);
  const inputs = [keyOf("key", key), inputOf("data", data)] as const;
  if (fixed?.id === Algorithm.Ed25519) {
    return toBuffer(new CryptoComputation(Operation.Sign, fixed.id, inputs, curve25519Refused(algorithm)), fixed.size);
  }
  if (fixed) return toBuffer(new CryptoComputation(Operation.Hmac, fixed.id, inputs), fixed.size);
  if (algorithm === ECDSA) {
    const operation = dsaEncoding === "der" ? KeyOperation.P256SignDer : KeyOperation.P256Sign;
    return new KeyComputation(operation, inputs, p256Refused).toBuffer();
  }
  const operation = algorithm.startsWith("rsa-pss-") ? KeyOperation.RsaPssSign : KeyOperation.RsaPkcs1Sign;
  return new KeyComputation(operation, inputs, rsaRefused, hashIn(algorithm).id).toBuffer();
}
