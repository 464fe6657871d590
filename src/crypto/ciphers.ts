// Encrypting and decrypting. A message is [nonce,] ciphertext, [tag], but secretbox has its tag before the ciphertext.

import { binaryPartOf, type Data, inputOf, keyOf, placementFrom } from "../api/operands";
import { checkOptions } from "../api/options";
import { bufferOf, type SealedBuffer, type Secret, type SecureBuffer, sealedBufferOf } from "../api/secure-buffer";
import type { AllocOptions } from "../api/secure-heap";
import { checkFlag, checkInteger, wrongValue } from "../base/arguments";
import { isUnsharedBytes } from "../base/arrays";
import { LockbufError } from "../base/errors";
import type { Bytes, SealOption } from "../base/types";
import { CryptoComputation, toBuffer, toSecret, toUnpaddedSecret } from "../calls/compute";
import { type Input, type Operand, sizeOf } from "../calls/operands";
import { Operation } from "../generated/addon";
import { Sealed } from "../sealed/sealed";
import { type Cipher, cipherNamed } from "./names";

export interface CipherOptions {
  /**
   * Left out, `encrypt` draws one and puts it first, and `decrypt` reads it from there. Given, it is not
   * part of the bytes. GCM's is 12 bytes, or 16 if given.
   */
  nonce?: Bytes | Secret;
  /** A TypeError with CBC, CTR, "chacha20", "salsa20" and "xsalsa20-poly1305". */
  aad?: Data;
  /** For "chacha20", "salsa20" and CTR: how many bytes into the key stream to begin. */
  offset?: number;
}

const BLOCK = 16;
/** The longest Buffer that every version of Node has. */
const MAX_MESSAGE = 2 ** 32 - 1;
const NONE: Operand[] = [];

function decryptionFailed(): LockbufError {
  return new LockbufError(
    "DECRYPT_FAILED",
    "Decryption failed: the key is wrong, or the data was changed or cut short.",
  );
}

/** The checked arguments that both directions share. */
class CipherArguments {
  readonly cipher: ReturnType<typeof cipherNamed>;
  readonly key: Operand;
  readonly nonce: Operand | undefined;
  readonly aad: Input;
  readonly offset: unknown;
  /** The bytes that a message has for its nonce. */
  readonly prefix: number;

  constructor(name: Cipher, key: Secret, { nonce, aad, offset }: CipherOptions) {
    const cipher = cipherNamed("cipher", name);
    this.cipher = cipher;
    this.key = keyOf("key", key);
    this.nonce = nonce === undefined || isUnsharedBytes(nonce) ? nonce : binaryPartOf("options.nonce", nonce);
    this.aad = aad === undefined ? NONE : inputOf("options.aad", aad);
    this.offset = offset;
    this.prefix = this.nonce ? 0 : cipher.nonces[0];
    if (sizeOf(this.key) !== cipher.key)
      throw wrongValue("key", `${cipher.key} bytes for ${name}, not ${sizeOf(this.key)}`);
    if (this.nonce && !cipher.nonces.includes(sizeOf(this.nonce))) {
      throw wrongValue("options.nonce", `${cipher.nonces.join(" or ")} bytes for ${name}, not ${sizeOf(this.nonce)}`);
    }
    if (aad !== undefined && !cipher.aad)
      throw wrongValue("options.aad", `left out for ${name}, which authenticates nothing${cipher.tag ? " else" : ""}`);
    if (offset && !cipher.keyStream)
      throw wrongValue("options.offset", `left out for ${name}, which cannot begin midway`);
  }

  /** `size` is that of the plaintext. */
  computation(operation: Operation, text: Input, size: number): CryptoComputation {
    const { cipher } = this;
    const offset = cipher.keyStream ? checkInteger("options.offset", this.offset ?? 0, cipher.keyStream - size) : 0;
    return new CryptoComputation(
      operation,
      cipher.id,
      [this.key, this.nonce ?? NONE, text, this.aad],
      decryptionFailed,
      offset,
    );
  }
}

/**
 * [nonce,] ciphertext, [16-byte tag]: WebCrypto's order. "xsalsa20-poly1305" is NaCl's secretbox, whose tag comes before
 * the ciphertext. CBC (with PKCS #7 padding), CTR, "chacha20" and "salsa20" authenticate nothing.
 */
export function encrypt(cipher: Cipher, key: Secret, plaintext: Data, options?: CipherOptions): Buffer {
  const checked = new CipherArguments(cipher, key, checkOptions("encrypt", options, cipher));
  const text = inputOf("plaintext", plaintext);
  const size = sizeOf(text);
  const added = checked.prefix + (checked.cipher.padded ? BLOCK - (size % BLOCK) : checked.cipher.tag);
  checkInteger("plaintext.byteLength", size, MAX_MESSAGE - added);
  return toBuffer(checked.computation(Operation.Encrypt, text, size), size + added);
}

/** A wrong key, tag, padding or length is DECRYPT_FAILED, the same for all, and leaves no plaintext. */
export function decrypt(
  cipher: Cipher,
  key: Secret,
  encrypted: Data,
  options?: CipherOptions & AllocOptions & { seal?: false },
): SecureBuffer;
export function decrypt(
  cipher: Cipher,
  key: Secret,
  encrypted: Data,
  options: CipherOptions & AllocOptions & { seal: true },
): SealedBuffer;
export function decrypt(
  cipher: Cipher,
  key: Secret,
  encrypted: Data,
  options?: CipherOptions & AllocOptions & SealOption,
): Secret;
export function decrypt(
  cipher: Cipher,
  key: Secret,
  encrypted: Data,
  options?: CipherOptions & AllocOptions & SealOption,
): Secret {
  const checked = new CipherArguments(cipher, key, checkOptions("decrypt", options, cipher, encrypted));
  const seal = checkFlag("options.seal", options?.seal);
  const text = inputOf("encrypted", encrypted, binaryPartOf);
  const placement = placementFrom([checked.key, checked.aad, text], options);
  const { tag, padded } = checked.cipher;
  const size = sizeOf(text) - checked.prefix - tag;
  if (size < 0 || (padded && (size === 0 || size % BLOCK !== 0))) throw decryptionFailed();
  const computation = checked.computation(Operation.Decrypt, text, size);
  if (seal) return sealedBufferOf(Sealed.from(computation, placement, size));
  return bufferOf(padded ? toUnpaddedSecret(computation, placement, size) : toSecret(computation, placement, size));
}
