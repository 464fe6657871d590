// Reading a private key's file.

import { keyOf, placementFrom } from "../api/operands";
import { checkOptions } from "../api/options";
import { bufferOf, type Secret, type SecureBuffer } from "../api/secure-buffer";
import type { AllocOptions } from "../api/secure-heap";
import { checkNotAborted, checkSignal } from "../base/abort";
import { LockbufError } from "../base/errors";
import { toSecretWithin } from "../calls/compute";
import type { Operand } from "../calls/operands";
import { derive } from "../crypto/derivation-queue";
import { KeyOperation, KeyType } from "../generated/addon";
import type { OpenSecret, Placement } from "../memory/secret";
import { unarmour } from "./armour";
import { copyOf, KeyComputation } from "./computation";
import { derivationOf } from "./derivation";
import { jwkToDer } from "./jwk";
import { fileRefused } from "./refusals";

export interface DecodedKey {
  type: "ed25519" | "x25519" | "p256" | "p384" | "p521" | "rsa";
  /** PKCS #8, in DER. */
  key: SecureBuffer;
  /** SPKI, in DER. */
  publicKey: Buffer;
}

const TYPES = {
  [KeyType.Ed25519]: "ed25519",
  [KeyType.X25519]: "x25519",
  [KeyType.P256]: "p256",
  [KeyType.P384]: "p384",
  [KeyType.P521]: "p521",
  [KeyType.Rsa]: "rsa",
} as const;

/** What PKCS #8 can add to a file: its own header, a missing point, or the two exponents that OpenSSH leaves out. */
const MAX_GROWTH = 640;

function required<T>(passphrase: T | undefined): T {
  if (passphrase) return passphrase;
  throw new LockbufError("DECRYPT_FAILED", "The key is encrypted, and no passphrase was given.");
}

/** The file as DER, or in OpenSSH's format. Either may still be encrypted. */
function binaryOf(file: Operand, passphrase: Operand | undefined, placement: Placement): OpenSecret {
  const { bytes, isJwk, legacyHeader } = unarmour(file, placement);
  if (!isJwk && !legacyHeader) return bytes;
  try {
    if (!legacyHeader) return jwkToDer(bytes);
    const inputs = [bytes, required(passphrase), legacyHeader] as const;
    return toSecretWithin(new KeyComputation(KeyOperation.DecryptPem, inputs, fileRefused), placement, bytes.size);
  } finally {
    bytes.dispose();
  }
}

function decoded(file: OpenSecret, derived: OpenSecret | []): DecodedKey {
  const decoding = new KeyComputation(KeyOperation.Decode, [file, derived], fileRefused);
  const key = toSecretWithin(decoding, file.placement, file.size + MAX_GROWTH);
  try {
    const description = new KeyComputation(KeyOperation.Describe, [key], fileRefused).toBuffer();
    return { type: TYPES[description[0] as KeyType], key: bufferOf(key), publicKey: copyOf(description.subarray(1)) };
  } catch (error) {
    key.dispose();
    throw error;
  }
}

/**
 * Takes PKCS #8, PKCS #1, SEC 1 or OpenSSH's own format, in PEM or DER, or a JWK. A wrong or missing passphrase is
 * DECRYPT_FAILED. The file and the passphrase may be disposed as soon as the call returns.
 */
export async function decodeKey(
  file: Secret,
  options?: AllocOptions & { passphrase?: Secret; signal?: AbortSignal },
): Promise<DecodedKey> {
  const { passphrase, signal } = checkOptions("decodeKey", options);
  const source = keyOf("file", file);
  const password = passphrase === undefined ? undefined : keyOf("options.passphrase", passphrase);
  checkSignal(signal);
  checkNotAborted(signal, "derivation");

  const placement = placementFrom([source], options);
  const bytes = binaryOf(source, password, placement);
  let derived: OpenSecret | undefined;
  try {
    const encryption = new KeyComputation(KeyOperation.Inspect, [bytes], fileRefused).toBuffer();
    if (encryption.length > 0) {
      const { recipe, salt, size } = derivationOf(encryption);
      derived = await derive({ recipe, inputs: [[required(password)], [salt]], placement, size, signal }, (key) => key);
    }
    return decoded(bytes, derived ?? []);
  } finally {
    bytes.dispose();
    derived?.dispose();
  }
}
