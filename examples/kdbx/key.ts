// From the master password and the key file to the key that the header's derivation gives.

import { SecureBuffer } from "lockbuf";
import { aesKdf, argon2, hash } from "lockbuf/crypto";
import type { OnProgress } from "../progress";
import { damaged } from "./cursor";
import type { Kdf } from "./header";

const KIB_IN_GIB = 2 ** 20;
/** The header is used before it can be authenticated. Each of these is a minute or two of work; KeePassXC aims at a second. */
const MAX_AES_ROUNDS = 2e9;
const MAX_ARGON2_KIB_IN_ALL_PASSES = 128 * KIB_IN_GIB;
/** The most that RFC 9106 recommends. */
const MAX_ARGON2_KIB = 2 * KIB_IN_GIB;
/** The lanes wait for each other four times in a pass, which takes time however small the memory is. */
const MAX_ARGON2_PASSES = 1e6;

/** What the derivation asks for, if that is more than any usual database does. */
export function excessiveCost(kdf: Kdf): string | undefined {
  const figure = (value: number): string => Math.ceil(value).toLocaleString("en");
  if (kdf.name === "aes") return kdf.rounds > MAX_AES_ROUNDS ? `${figure(kdf.rounds)} rounds of AES-KDF` : undefined;
  const { memoryKiB, passes } = kdf;
  const usual =
    memoryKiB <= MAX_ARGON2_KIB && passes <= MAX_ARGON2_PASSES && memoryKiB * passes <= MAX_ARGON2_KIB_IN_ALL_PASSES;
  return usual ? undefined : `Argon2 with ${figure(memoryKiB / 1024)} MiB of memory and ${figure(passes)} passes`;
}

/** A database has one of these, or both. */
export interface Credentials {
  readonly password?: SecureBuffer | undefined;
  /** What `readKeyFile` gives. */
  readonly fileKey?: SecureBuffer | undefined;
}

/** Check `excessiveCost` first: here, only the machine's memory is a limit. */
export async function deriveKey(
  { password, fileKey }: Credentials,
  kdf: Kdf,
  onProgress?: OnProgress,
): Promise<SecureBuffer> {
  using hashed = password && hash("sha256", password);
  const parts = [hashed, fileKey].filter((part) => part !== undefined);
  using composite = hash("sha256", parts);
  try {
    if (kdf.name === "aes") return await aesKdf(composite, { seed: kdf.seed, rounds: kdf.rounds, onProgress });
    const { name, secret, ...settings } = kdf;
    using pepper = SecureBuffer.from(secret);
    const maxMemory = Number.MAX_SAFE_INTEGER;
    return await argon2(name, composite, { ...settings, pepper, size: 32, maxMemory, onProgress });
  } catch (cause) {
    if (!(cause instanceof RangeError || cause instanceof TypeError)) throw cause;
    throw damaged("its key derivation's settings are out of range", cause);
  }
}
