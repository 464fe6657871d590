// The algorithms, by name.

import { checkChoice } from "../base/arguments";
import { Algorithm } from "../generated/addon";

export type Hash = "sha1" | "sha256" | "sha384" | "sha512";
export type Cipher =
  | `aes-${128 | 256}-${"gcm" | "cbc" | "ctr"}`
  | "chacha20"
  | "chacha20-poly1305"
  | "xchacha20-poly1305"
  | "salsa20"
  | "xsalsa20-poly1305";

/** Makes a function from a name to its row, which refuses any other name. */
function table<Row extends object>(rows: Record<string, Row>) {
  const byName = new Map(Object.entries(rows).map(([name, row]) => [name as unknown, { ...row, name }]));
  return (argument: string, name: unknown): Row & { name: string } =>
    byName.get(name) ?? (checkChoice(argument, name, Object.keys(rows)) as never);
}

const DIGESTS = {
  sha1: { id: Algorithm.Sha1, size: 20 },
  sha256: { id: Algorithm.Sha256, size: 32 },
  sha384: { id: Algorithm.Sha384, size: 48 },
  sha512: { id: Algorithm.Sha512, size: 64 },
};
const MACS = Object.fromEntries(Object.entries(DIGESTS).map(([name, row]) => [`hmac-${name}`, row]));

/** @internal */
export const hashNamed = table(DIGESTS);
/** @internal */
export const macNamed = table(MACS);
/** @internal Those whose size does not depend on the key. */
export const FIXED_SIGNATURES = new Map(Object.entries({ ...MACS, ed25519: { id: Algorithm.Ed25519, size: 64 } }));

/** `bytes` is the size of a private key, and of a shared secret. */
const NIST_CURVES = {
  p256: { id: Algorithm.P256, title: "P-256", bytes: 32, ecdsa: "ecdsa-p256-sha256" },
  p384: { id: Algorithm.P384, title: "P-384", bytes: 48, ecdsa: "ecdsa-p384-sha384" },
  p521: { id: Algorithm.P521, title: "P-521", bytes: 66, ecdsa: "ecdsa-p521-sha512" },
};
/** @internal Only NIST's curves have `ecdsa`, the name of their signature. */
export type Curve = { id: Algorithm; title: string; bytes: number; ecdsa?: string };
const X25519: Curve = { id: Algorithm.X25519, title: "x25519", bytes: 32 };

/** @internal */
export const curveNamed = table<Curve>({
  ed25519: { id: Algorithm.Ed25519, title: "ed25519", bytes: 32 },
  x25519: X25519,
  ...NIST_CURVES,
});
/** @internal */
export const agreementNamed = table<Curve>({
  x25519: X25519,
  "x25519-hsalsa20": { ...X25519, id: Algorithm.X25519HSalsa20 },
  ...NIST_CURVES,
});
/** @internal */
export const ECDSA_CURVES = new Map(Object.values(NIST_CURVES).map((row) => [row.ecdsa, row]));

/** @internal The first of `nonces` is the size that is drawn. */
export const cipherNamed = table<{
  id: Algorithm;
  key: number;
  nonces: [number, ...number[]];
  tag: number;
  /** Whether the tag also covers associated data. */
  aad?: true;
  padded?: true;
  /** For a cipher that can begin anywhere in its key stream: how long that is. */
  keyStream?: number;
}>({
  "aes-128-gcm": { id: Algorithm.Aes128Gcm, key: 16, nonces: [12, 16], tag: 16, aad: true },
  "aes-256-gcm": { id: Algorithm.Aes256Gcm, key: 32, nonces: [12, 16], tag: 16, aad: true },
  "aes-128-cbc": { id: Algorithm.Aes128Cbc, key: 16, nonces: [16], tag: 0, padded: true },
  "aes-256-cbc": { id: Algorithm.Aes256Cbc, key: 32, nonces: [16], tag: 0, padded: true },
  "aes-128-ctr": { id: Algorithm.Aes128Ctr, key: 16, nonces: [16], tag: 0, keyStream: Number.MAX_SAFE_INTEGER },
  "aes-256-ctr": { id: Algorithm.Aes256Ctr, key: 32, nonces: [16], tag: 0, keyStream: Number.MAX_SAFE_INTEGER },
  chacha20: { id: Algorithm.ChaCha20, key: 32, nonces: [12], tag: 0, keyStream: 64 * (2 ** 32 - 1) },
  "chacha20-poly1305": { id: Algorithm.ChaCha20Poly1305, key: 32, nonces: [12], tag: 16, aad: true },
  "xchacha20-poly1305": { id: Algorithm.XChaCha20Poly1305, key: 32, nonces: [24], tag: 16, aad: true },
  salsa20: { id: Algorithm.Salsa20, key: 32, nonces: [8], tag: 0, keyStream: Number.MAX_SAFE_INTEGER },
  "xsalsa20-poly1305": { id: Algorithm.XSalsa20Poly1305, key: 32, nonces: [24], tag: 16 },
});
