// Why a key is refused, in words.

import { wrongValue } from "../base/arguments";
import { LockbufError } from "../base/errors";
import { KeyRefusal } from "../generated/addon";

const otherKey = (kind: string) =>
  `It is ${kind}. Only Ed25519, X25519, P-256, P-384, P-521 and RSA keys are supported`;

/** lockbuf takes such a layer off by itself, but no other program does. */
export const DECODE_FIRST = "If the whole file is base64, decode that first";
const withOpenssl = (command: string) => `with OpenSSL 3: \`openssl ${command} -out new.pem\`. ${DECODE_FIRST}`;
/** Reads a key in any form that OpenSSL ever wrote, and encrypts it in a way that is supported. */
export const REENCRYPT = `Convert it ${withOpenssl("pkey -provider default -provider legacy -aes256 -in old.pem")}`;
export const MORE_THAN_ONE = "it has more than one. Keep only the one that is meant";

const UNSUPPORTED: Partial<Record<KeyRefusal, string>> = {
  [KeyRefusal.RsaSize]: "An RSA key must have 2,048 to 4,096 bits",
  [KeyRefusal.RsaMultiPrime]: "It is an RSA key of more than two primes",
  [KeyRefusal.RsaExponent]: "It is an RSA key whose public exponent has more than 33 bits",
  [KeyRefusal.RsaNoPrimes]: "It is an RSA key that leaves out its primes",
  [KeyRefusal.RsaPss]: "It is an RSA-PSS key. An ordinary RSA key makes the same signatures",
  [KeyRefusal.Dsa]: otherKey("a DSA key"),
  [KeyRefusal.Dh]: otherKey("a Diffie-Hellman (DH) key"),
  [KeyRefusal.Secp256k1]: otherKey("a secp256k1 key"),
  [KeyRefusal.Ed448]: otherKey("an Ed448 key"),
  [KeyRefusal.X448]: otherKey("an X448 key"),
  [KeyRefusal.OtherCurve]: otherKey("a key on another elliptic curve"),
  [KeyRefusal.OtherAlgorithm]: otherKey("a key for another algorithm"),
  [KeyRefusal.SecurityKey]: "It is a handle for a FIDO security key, which keeps the private key to itself",
  [KeyRefusal.Ber]: `It is BER, where DER is needed. ${REENCRYPT}`,
  [KeyRefusal.Pkcs12]: `It is a PKCS #12 bundle. Take the key out ${withOpenssl("pkcs12 -legacy -nocerts -in old.p12")}`,
  [KeyRefusal.Pkcs8Encryption]: `Its encryption is PBES1, or a rare kind of PBES2. ${REENCRYPT}`,
  [KeyRefusal.SshEncryption]: "It is in OpenSSH's format, with a cipher that OpenSSH no longer has",
};

const FAULTS: Partial<Record<KeyRefusal, string>> = {
  [KeyRefusal.PublicKey]: "it is a public key",
  [KeyRefusal.Certificate]: "it is a certificate or a request for one, which has only the public key",
  [KeyRefusal.PartsDisagree]: "it is damaged, since the parts of the RSA key disagree",
  [KeyRefusal.WrongPublicHalf]: "it is damaged, since its public key does not match its private key",
  [KeyRefusal.BadScalar]: "it is damaged, since its number is out of range for its curve",
  [KeyRefusal.OffCurve]: "it is damaged, since its public point is not on the curve",
};

export function unsupported(reason: string): LockbufError {
  return new LockbufError("UNSUPPORTED", `The key is not supported. ${reason}.`);
}

export function notAKey(fault: string): LockbufError {
  return new LockbufError("BAD_ENCODING", `The file is not a usable private key: ${fault}.`);
}

export function fileRefused(reason: KeyRefusal): LockbufError {
  if (reason === KeyRefusal.WrongPassphrase) {
    return new LockbufError("DECRYPT_FAILED", "The passphrase is wrong, or the key is damaged.");
  }
  const why = UNSUPPORTED[reason];
  if (why) return unsupported(why);
  if (reason === KeyRefusal.UnknownFormat) return notAKey("it is not PKCS #8, PKCS #1, SEC 1, a JWK or an OpenSSH key");
  return notAKey(FAULTS[reason] ?? "it is damaged or cut short");
}

export function wrongKey(form: string, fault?: string): TypeError {
  return wrongValue("key", fault ? `${form}, but ${fault}` : `${form}. Read a key's file with decodeKey first`);
}

/** For the `key` argument of a call that expects `form`. */
export function keyRefused(form: string, reason: KeyRefusal): Error {
  const why = UNSUPPORTED[reason];
  if (why) return unsupported(why);
  return wrongKey(form, reason === KeyRefusal.OtherType ? "it is for another algorithm" : FAULTS[reason]);
}
