// Public keys and key agreement on the elliptic curves.

import { keyOf, placementFrom } from "../api/operands";
import { checkOptions } from "../api/options";
import { bufferOf, type Secret, type SecureBuffer } from "../api/secure-buffer";
import type { AllocOptions } from "../api/secure-heap";
import { wrongValue } from "../base/arguments";
import type { Bytes } from "../base/types";
import { plainOf } from "../calls/caller-bytes";
import { CryptoComputation, toBuffer, toSecret } from "../calls/compute";
import { sizeOf } from "../calls/operands";
import { agreementNamed, type Curve, curveNamed } from "../crypto/names";
import { CurveRefusal, KeyOperation, KeyRefusal, Operation } from "../generated/addon";
import { KeyComputation } from "./computation";
import { keyRefused, wrongKey } from "./refusals";

const CURVE25519_BYTES = 32;
/** Half of all keys on P-521 begin with a zero, and hardly any key with more than this. */
const MAX_LOST_ZEROS = 4;
/** What comes before the key in SPKI, as `decodeKey` and node:crypto write it. */
const X25519_SPKI_HEADER = Buffer.from("302a300506032b656e032100", "hex");

function x25519PointIn(publicKey: Uint8Array): Uint8Array {
  const { length } = X25519_SPKI_HEADER;
  const isSpki = publicKey.length > CURVE25519_BYTES && X25519_SPKI_HEADER.equals(publicKey.subarray(0, length));
  const point = isSpki ? publicKey.subarray(length) : publicKey;
  if (point.length === CURVE25519_BYTES) return point;
  throw wrongValue("publicKey", `${CURVE25519_BYTES} bytes, not ${point.length}`);
}

/** @internal */
export function curve25519Refused(curve: string): (reason: CurveRefusal) => Error {
  return (reason) =>
    reason === CurveRefusal.NoKey
      ? wrongKey(`${CURVE25519_BYTES} bytes, or an ${curve} key in PKCS #8 form`)
      : wrongValue("publicKey", "a real key, not one of those that make every shared secret zero");
}

/** @internal */
export function onNistCurve(operation: KeyOperation, { id, title, bytes }: Curve, inputs: KeyComputation["inputs"]) {
  const refused = (reason: KeyRefusal): Error => {
    if (reason === KeyRefusal.OffCurve) {
      return wrongValue(
        "publicKey",
        `a point on the curve ${title}, of ${1 + 2 * bytes} bytes or compressed to ${1 + bytes}`,
      );
    }
    // Padding it here would also accept a key that has been cut short.
    const size = sizeOf(inputs[0]);
    if (size < bytes && size >= bytes - MAX_LOST_ZEROS) {
      return wrongValue(
        "key",
        `${bytes} bytes, not ${size}. If it has lost leading zeros, as in node:crypto's ECDH, put them back`,
      );
    }
    return keyRefused(`${bytes} bytes, or a ${title} key in PKCS #8 form`, reason);
  };
  return new KeyComputation(operation, inputs, refused, id);
}

/** A key is its own bytes, or PKCS #8. NIST's curves give an uncompressed point. */
export function publicKey(curve: "ed25519" | "x25519" | "p256" | "p384" | "p521", key: Secret): Buffer {
  const row = curveNamed("curve", curve);
  const secret = keyOf("key", key);
  if (row.ecdsa) return onNistCurve(KeyOperation.NistPublicKey, row, [secret]).toBuffer();
  return toBuffer(new CryptoComputation(Operation.PublicKey, row.id, [secret], curve25519Refused(curve)), row.bytes);
}

/**
 * `publicKey` is the point, which on NIST's curves may be compressed, or SPKI as `decodeKey` gives it. One that is off
 * the curve, or that gives all zeros, is a TypeError. "x25519-hsalsa20" gives the key of NaCl's box, which is for
 * "xsalsa20-poly1305".
 */
export function sharedSecret(
  curve: "x25519" | "x25519-hsalsa20" | "p256" | "p384" | "p521",
  key: Secret,
  publicKey: Bytes,
  options?: AllocOptions,
): SecureBuffer {
  checkOptions("sharedSecret", options);
  const row = agreementNamed("curve", curve);
  const [secret, theirs] = [keyOf("key", key), plainOf("publicKey", publicKey)];
  const computation = row.ecdsa
    ? onNistCurve(KeyOperation.NistSharedSecret, row, [secret, theirs])
    : new CryptoComputation(
        Operation.SharedSecret,
        row.id,
        [secret, x25519PointIn(theirs)],
        curve25519Refused(row.title),
      );
  return bufferOf(toSecret(computation, placementFrom([secret], options), row.bytes));
}
