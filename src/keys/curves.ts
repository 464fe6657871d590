// Public keys and key agreement on the elliptic curves.

import { keyOf, placementFrom } from "../api/operands";
import { checkOptions } from "../api/options";
import { bufferOf, type Secret, type SecureBuffer } from "../api/secure-buffer";
import type { AllocOptions } from "../api/secure-heap";
import { checkChoice, wrongValue } from "../base/arguments";
import type { Bytes } from "../base/types";
import { plainOf } from "../calls/caller-bytes";
import { CryptoComputation, toBuffer, toSecret } from "../calls/compute";
import { curveNamed } from "../crypto/names";
import { Algorithm, CurveRefusal, KeyOperation, KeyRefusal, Operation } from "../generated/addon";
import { KeyComputation } from "./computation";
import { keyRefused, wrongKey } from "./refusals";

const CURVE_BYTES = 32;

/** What comes before the point in SPKI, as `decodeKey` and node:crypto write it. It names the curve. */
const SPKI_HEADERS = {
  x25519: Buffer.from("302a300506032b656e032100", "hex"),
  p256: Buffer.from("3059301306072a8648ce3d020106082a8648ce3d030107034200", "hex"),
};

function pointIn(publicKey: Uint8Array, header: Buffer): Uint8Array {
  const isSpki = publicKey.length > CURVE_BYTES && header.equals(publicKey.subarray(0, header.length));
  return isSpki ? publicKey.subarray(header.length) : publicKey;
}

/** @internal */
export function curve25519Refused(curve: string): (reason: CurveRefusal) => Error {
  return (reason) =>
    reason === CurveRefusal.NoKey
      ? wrongKey(`${CURVE_BYTES} bytes, or an ${curve} key in PKCS #8 form`)
      : wrongValue("publicKey", "a real key, not one of those that make every shared secret zero");
}

/** @internal */
export function p256Refused(reason: KeyRefusal): Error {
  return reason === KeyRefusal.OffCurve
    ? wrongValue("publicKey", "a point on the curve P-256, of 65 bytes or compressed to 33")
    : keyRefused(`${CURVE_BYTES} bytes, or a P-256 key in PKCS #8 form`, reason);
}

/** A key is its 32 bytes, or PKCS #8. P-256 gives an uncompressed point. */
export function publicKey(curve: "ed25519" | "x25519" | "p256", key: Secret): Buffer {
  checkChoice("curve", curve, ["ed25519", "x25519", "p256"]);
  const secret = keyOf("key", key);
  if (curve === "p256") return new KeyComputation(KeyOperation.P256PublicKey, [secret], p256Refused).toBuffer();
  const { id } = curveNamed("curve", curve);
  return toBuffer(new CryptoComputation(Operation.PublicKey, id, [secret], curve25519Refused(curve)), CURVE_BYTES);
}

/**
 * `publicKey` is the point, which on P-256 may be compressed, or SPKI as `decodeKey` gives it. One that is off the
 * curve, or that gives all zeros, is a TypeError.
 */
export function sharedSecret(
  curve: "x25519" | "x25519-hsalsa20" | "p256",
  key: Secret,
  publicKey: Bytes,
  options?: AllocOptions,
): SecureBuffer {
  checkOptions("sharedSecret", options);
  checkChoice("curve", curve, ["x25519", "x25519-hsalsa20", "p256"]);
  const [secret, theirs] = [
    keyOf("key", key),
    pointIn(plainOf("publicKey", publicKey), SPKI_HEADERS[curve === "p256" ? curve : "x25519"]),
  ];
  if (curve !== "p256" && theirs.length !== CURVE_BYTES) {
    throw wrongValue("publicKey", `${CURVE_BYTES} bytes, not ${theirs.length}`);
  }
  const computation =
    curve === "p256"
      ? new KeyComputation(KeyOperation.P256SharedSecret, [secret, theirs], p256Refused)
      : new CryptoComputation(
          Operation.SharedSecret,
          curve === "x25519" ? Algorithm.X25519 : Algorithm.X25519HSalsa20,
          [secret, theirs],
          curve25519Refused("x25519"),
        );
  return bufferOf(toSecret(computation, placementFrom([secret], options), CURVE_BYTES));
}
