// Tags and signatures.

import { type Data, inputOf, keyOf } from "../api/operands";
import { checkOptions } from "../api/options";
import type { Secret } from "../api/secure-buffer";
import { checkChoice } from "../base/arguments";
import { CryptoComputation, toBuffer } from "../calls/compute";
import { ECDSA_CURVES, FIXED_SIGNATURES, type Hash } from "../crypto/names";
import { Algorithm, KeyOperation, Operation } from "../generated/addon";
import { KeyComputation } from "./computation";
import { curve25519Refused, onNistCurve } from "./curves";
import { hashIn, rsaRefused, withEachHash } from "./rsa";

const NAMES = [
  ...withEachHash("hmac-"),
  "ed25519",
  ...ECDSA_CURVES.keys(),
  ...["rsa-pkcs1-", "rsa-pss-"].flatMap(withEachHash),
];
const ENCODINGS = ["ieee-p1363", "der"];

/**
 * A key on a curve is its own bytes or PKCS #8, and an RSA key is PKCS #8. `decodeKey` reads either from a file.
 * PSS's salt is as long as the digest. ECDSA gives r and s, joined, as JWT has them, unless `dsaEncoding` is "der".
 */
export function sign(
  algorithm:
    | `${"hmac" | "rsa-pkcs1" | "rsa-pss"}-${Hash}`
    | "ed25519"
    | "ecdsa-p256-sha256"
    | "ecdsa-p384-sha384"
    | "ecdsa-p521-sha512",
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
  const curve = ECDSA_CURVES.get(algorithm);
  if (curve) {
    return onNistCurve(
      dsaEncoding === "der" ? KeyOperation.NistSignDer : KeyOperation.NistSign,
      curve,
      inputs,
    ).toBuffer();
  }
  const operation = algorithm.startsWith("rsa-pss-") ? KeyOperation.RsaPssSign : KeyOperation.RsaPkcs1Sign;
  return new KeyComputation(operation, inputs, rsaRefused, hashIn(algorithm).id).toBuffer();
}
