// The algorithms and operations. The addon knows each by its position, as in native-rs/src/crypto.

import { checkChoice } from "../base/arguments";

export type Hash = "sha1" | "sha256" | "sha384" | "sha512";
export type Cipher = `aes-${128 | 256}-${"gcm" | "cbc" | "ctr"}` | "chacha20-poly1305" | "xchacha20-poly1305";

/** @internal */
export enum Operation {
  Hash,
  Hmac,
  Verify,
  Hkdf,
  HkdfExpand,
  Hotp,
  Encrypt,
  Decrypt,
  PublicKey,
  Sign,
  SharedSecret,
  Generate,
}

/** Makes a function from a name to its row and position, which refuses any other name. */
function table<Row extends object>(rows: Record<string, Row>) {
  const byName = new Map(Object.entries(rows).map(([name, row], id) => [name as unknown, { ...row, name, id }]));
  return (argument: string, name: unknown): Row & { name: string; id: number } =>
    byName.get(name) ?? (checkChoice(argument, name, Object.keys(rows)) as never);
}

const DIGESTS = { sha1: { size: 20 }, sha256: { size: 32 }, sha384: { size: 48 }, sha512: { size: 64 } };
const MACS = Object.fromEntries(Object.entries(DIGESTS).map(([name, row]) => [`hmac-${name}`, row]));

/** @internal */
export const hashNamed = table(DIGESTS);
/** @internal */
export const macNamed = table(MACS);
/** @internal */
export const signatureNamed = table({ ...MACS, ed25519: { size: 64 } });
/** @internal */
export const curveNamed = table({ ed25519: {}, x25519: {} });
/** @internal */
export const argon2Named = table({ argon2id: {}, argon2d: {}, argon2i: {} });

/** @internal The first of `nonces` is the size that is drawn. */
export const cipherNamed = table<{ key: number; nonces: [number, ...number[]]; tag: number; padded?: true }>({
  "aes-128-gcm": { key: 16, nonces: [12, 16], tag: 16 },
  "aes-256-gcm": { key: 32, nonces: [12, 16], tag: 16 },
  "aes-128-cbc": { key: 16, nonces: [16], tag: 0, padded: true },
  "aes-256-cbc": { key: 32, nonces: [16], tag: 0, padded: true },
  "aes-128-ctr": { key: 16, nonces: [16], tag: 0 },
  "aes-256-ctr": { key: 32, nonces: [16], tag: 0 },
  "chacha20-poly1305": { key: 32, nonces: [12], tag: 16 },
  "xchacha20-poly1305": { key: 32, nonces: [24], tag: 16 },
});
