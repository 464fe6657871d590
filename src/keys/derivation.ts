// The derivation that an encrypted key's file asks for. The caller never sees its cost, so that has a bound.

import { LockbufError } from "../base/errors";
import { type Recipe, scryptRecipe } from "../crypto/parameters";
import { KeyDerivation, type Recipe as NativeRecipe } from "../generated/addon";

// Each is under a minute's work. OpenSSL writes 2,048 iterations, and ssh-keygen 16 or 24 rounds.
const MAX_ITERATIONS = 10_000_000;
const MAX_ROUNDS = 2048;
/** The memory of all of scrypt's `p` passes together. OpenSSL itself reads no file that needs over 32 MiB. */
const MAX_SCRYPT_MIB = 512;

/** The words that come before the salt. */
const WORDS = 5;

function checkCost(cost: number, max: number, unit: string): void {
  if (cost <= max) return;
  const message = `The key's file asks for ${cost} ${unit}, and at most ${max} are allowed. Encrypt it again with fewer.`;
  throw new LockbufError("TOO_LARGE", message);
}

const withNoMemory = (native: NativeRecipe): Recipe => ({ native, workBytes: 0, mustLockWork: false });

function recipeOf(kind: KeyDerivation, cost: number, second: number, third: number): Recipe {
  switch (kind) {
    case KeyDerivation.Pbkdf2:
      checkCost(cost, MAX_ITERATIONS, "iterations of PBKDF2");
      return withNoMemory({ type: "Pbkdf2", iterations: cost, hash: second });
    case KeyDerivation.Bcrypt:
      checkCost(cost, MAX_ROUNDS, "rounds of bcrypt");
      return withNoMemory({ type: "BcryptPbkdf", rounds: cost });
    case KeyDerivation.Scrypt:
      checkCost(Math.ceil((128 * (cost + 2) * second * third) / 2 ** 20), MAX_SCRYPT_MIB, "MiB for scrypt");
      return scryptRecipe({ N: cost, r: second, p: third });
  }
}

/** Reads what `describe` wrote, in native-rs/algorithms/src/keys/encryption.rs. */
export function derivationOf(description: Buffer): { recipe: Recipe; salt: Uint8Array; size: number } {
  const word = (index: number) => description.readUInt32BE(4 * index);
  const recipe = recipeOf(word(1), word(2), word(3), word(4));
  return { recipe, salt: description.subarray(4 * WORDS), size: word(0) };
}
