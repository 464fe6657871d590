// The layout of an encrypted message: [nonce,] ciphertext, [tag].

import { checkSize, wrongValue } from "../base/arguments";
import { LockbufError, withSystemErrors } from "../base/errors";
import { Draft } from "../memory/draft";
import type { Placement, Secret } from "../memory/secret";
import { type cipherNamed, Operation } from "./names";
import { type Input, type Operand, sizeOf, unshared } from "./operands";
import { compute, computeInto, computeSecret, native, REFUSED } from "./stack";

const BLOCK = 16;

export interface Setup {
  readonly cipher: ReturnType<typeof cipherNamed>;
  readonly key: Secret;
  readonly nonce: Uint8Array | undefined;
  readonly aad: Operand[] | undefined;
}

function checkSetup({ cipher, key, nonce, aad }: Setup): void {
  if (sizeOf(key) !== cipher.key) throw wrongValue("key", `${cipher.key} bytes for ${cipher.name}, not ${sizeOf(key)}`);
  if (nonce && !cipher.nonces.includes(nonce.length)) {
    throw wrongValue("options.nonce", `${cipher.nonces.join(" or ")} bytes for ${cipher.name}, not ${nonce.length}`);
  }
  if (aad && !cipher.tag) throw wrongValue("options.aad", `left out for ${cipher.name}, which authenticates nothing`);
}

function inputsOf({ key, aad }: Setup, nonce: Uint8Array, text: Input): Input[] {
  return aad ? [key, nonce, text, aad] : [key, nonce, text];
}

export function encryptWith(setup: Setup, plaintext: Operand[]): Buffer {
  checkSetup(setup);
  const { cipher } = setup;
  const size = checkSize(sizeOf(plaintext));
  const start = setup.nonce ? 0 : cipher.nonces[0];
  const encrypted = Buffer.allocUnsafe(start + size + (cipher.padded ? BLOCK - (size % BLOCK) : cipher.tag));
  const nonce = setup.nonce ?? encrypted.subarray(0, start);
  if (!setup.nonce) withSystemErrors(() => native().drawNonce(nonce));
  compute(Operation.Encrypt, cipher.id, inputsOf(setup, nonce, plaintext), encrypted.subarray(start));
  return encrypted;
}

function checkDecrypted(length: number): void {
  if (length !== REFUSED) return;
  throw new LockbufError(
    "DECRYPT_FAILED",
    "Decryption failed: the key is wrong, or the data was changed or cut short.",
  );
}

export function decryptWith(setup: Setup, encrypted: Uint8Array, placement: Placement): Secret {
  checkSetup(setup);
  const { cipher } = setup;
  const start = setup.nonce ? 0 : cipher.nonces[0];
  const size = encrypted.length - start - cipher.tag;
  if (size < 0 || (cipher.padded && (size === 0 || size % BLOCK !== 0))) checkDecrypted(REFUSED);
  const body = unshared(start ? encrypted.subarray(start) : encrypted);
  const inputs = inputsOf(setup, setup.nonce ?? encrypted.subarray(0, start), body);
  if (!cipher.padded)
    return computeSecret(Operation.Decrypt, cipher.id, inputs, placement, checkSize(size), checkDecrypted);

  const draft = new Draft(placement, size);
  try {
    const length = computeInto(Operation.Decrypt, cipher.id, inputs, draft.heap, draft.slot);
    checkDecrypted(length);
    draft.resize(length);
    return draft.finish();
  } finally {
    draft.discard();
  }
}
