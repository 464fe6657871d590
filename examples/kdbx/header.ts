// The plain header, which says how to derive the key and which cipher to use. Nothing in this file is secret.
//
//   KDBX 3.1  | signature | version | fields |
//   KDBX 4    | signature | version | fields | SHA-256 of all that | HMAC of the same |

import { createHash } from "node:crypto";
import { Cursor, damaged } from "./cursor";

const SIGNATURE = "03d9a29a67fb4bb5";
const KEEPASS_1_SIGNATURE = "03d9a29a65fb4bb5";
const FIELD = { end: 0, cipher: 2, compression: 3, masterSeed: 4, nonce: 7, kdf: 11 };
const KDBX3_FIELD = { seed: 5, rounds: 6, streamKey: 8, startBytes: 9, streamCipher: 10 };
const CIPHERS = new Map<string, { cipher: Header["cipher"]; nonceBytes: number }>([
  ["31c1f2e6bf714350be5805216afc5aff", { cipher: "aes-256-cbc", nonceBytes: 16 }],
  ["d6038a2b8b6f4cb5a524339a31dbb59a", { cipher: "chacha20", nonceBytes: 12 }],
]);
const KDFS = new Map<string, Kdf["name"]>([
  ["ef636ddf8c29444b91f7a9a403e30a0c", "argon2d"],
  ["9e298b1956db4773b23dfc3ec6f0a1e6", "argon2id"],
  ["c9d9f39a628a4460bf740d08c18a4fea", "aes"],
  // KeePassXC's second name for the same function.
  ["7c02bb8279a74ac0927d114a00648238", "aes"],
]);

export type Kdf =
  | { name: "aes"; seed: Buffer; rounds: number }
  | {
      name: "argon2d" | "argon2id";
      salt: Buffer;
      memoryKiB: number;
      passes: number;
      lanes: number;
      version: 0x10 | 0x13;
      secret: Buffer;
      aad: Buffer;
    };

interface SharedFields {
  readonly cipher: "aes-256-cbc" | "chacha20";
  readonly nonce: Buffer;
  readonly compressed: boolean;
  readonly masterSeed: Buffer;
  readonly kdf: Kdf;
  /** What the header's checksum and HMAC cover. */
  readonly bytes: Buffer;
}

export interface Header3 extends SharedFields {
  readonly version: 3;
  /** How the plaintext begins. */
  readonly startBytes: Buffer;
  /** For the protected values. KDBX 4 has these two in its encrypted part. */
  readonly streamCipher: number;
  readonly streamKey: Buffer;
}

export interface Header4 extends SharedFields {
  readonly version: 4;
  readonly hmac: Buffer;
}

export type Header = Header3 | Header4;

/** A field that must be there, with one of `sizes` if any are given. */
function required(name: string, value: Buffer | undefined, ...sizes: number[]): Buffer {
  if (value && (sizes.length === 0 || sizes.includes(value.length))) return value;
  throw damaged(`its header has no valid ${name}`);
}

function numberIn(name: string, value: Buffer | undefined): number {
  const bytes = required(name, value, 4, 8);
  return bytes.length === 4 ? bytes.readUInt32LE() : Number(bytes.readBigUInt64LE());
}

/** KeePass's "variant dictionary": a version, and then a type, a name and a value for each item. */
function readDictionary(bytes: Buffer): Map<string, Buffer> {
  const [cursor, items] = [new Cursor(bytes), new Map<string, Buffer>()];
  if (cursor.uint(2) >> 8 !== 1) throw damaged("its key derivation's settings are in an unknown format");
  while (cursor.uint(1) !== 0) items.set(cursor.sized().toString(), cursor.sized());
  return items;
}

function aesKdfOf(seed: Buffer | undefined, rounds: Buffer | undefined): Kdf {
  return { name: "aes", seed: required("seed", seed, 32), rounds: numberIn("number of rounds", rounds) };
}

function readKdf(bytes: Buffer): Kdf {
  const items = readDictionary(bytes);
  const name = KDFS.get(required("key derivation", items.get("$UUID")).toString("hex"));
  if (!name) throw new Error("The database's key derivation is not supported. Argon2 and AES-KDF are.");
  if (name === "aes") return aesKdfOf(items.get("S"), items.get("R"));
  const version = numberIn("Argon2 version", items.get("V"));
  if (version !== 0x10 && version !== 0x13) throw damaged("its header has no valid Argon2 version");
  return {
    name,
    version,
    salt: required("salt", items.get("S")),
    memoryKiB: Math.floor(numberIn("memory size", items.get("M")) / 1024),
    passes: numberIn("number of passes", items.get("I")),
    lanes: numberIn("number of lanes", items.get("P")),
    secret: items.get("K") ?? Buffer.alloc(0),
    aad: items.get("A") ?? Buffer.alloc(0),
  };
}

function readVersion(file: Buffer, cursor: Cursor): 3 | 4 {
  const unsupported = (kind: string) => new Error(`This is a ${kind} database. Only KDBX 3.1 and 4 are supported.`);
  const signature = file.toString("hex", 0, 8);
  if (signature === KEEPASS_1_SIGNATURE) throw unsupported("KeePass 1");
  if (signature !== SIGNATURE) throw new Error("This is not a KeePass database.");
  // A new minor version only adds what a reader may skip.
  const major = cursor.take(12).readUInt16LE(10);
  if (major === 3 || major === 4) return major;
  throw unsupported(`KDBX ${major}`);
}

/** Leaves `cursor` at the encrypted part. */
export function readHeader(file: Buffer, cursor: Cursor): Header {
  const version = readVersion(file, cursor);
  const fields = new Map<number, Buffer>();
  while (!fields.has(FIELD.end)) fields.set(cursor.uint(1), cursor.sized(version === 3 ? 2 : 4));
  const bytes = file.subarray(0, cursor.position);
  if (version === 4 && !createHash("sha256").update(bytes).digest().equals(cursor.take(32))) {
    throw damaged("its header does not match its checksum");
  }

  const known = CIPHERS.get(required("cipher", fields.get(FIELD.cipher)).toString("hex"));
  if (!known) throw new Error("The database's cipher is not supported. AES-256 and ChaCha20 are.");
  const compression = numberIn("compression", fields.get(FIELD.compression));
  if (compression > 1) throw new Error("The database's compression is not supported. Only gzip is.");
  const shared = {
    cipher: known.cipher,
    nonce: required("nonce", fields.get(FIELD.nonce), known.nonceBytes),
    compressed: compression === 1,
    masterSeed: required("master seed", fields.get(FIELD.masterSeed), 32),
    bytes,
  };
  if (version === 4) {
    return {
      ...shared,
      version,
      kdf: readKdf(required("key derivation", fields.get(FIELD.kdf))),
      hmac: cursor.take(32),
    };
  }
  return {
    ...shared,
    version,
    kdf: aesKdfOf(fields.get(KDBX3_FIELD.seed), fields.get(KDBX3_FIELD.rounds)),
    startBytes: required("start bytes", fields.get(KDBX3_FIELD.startBytes), 32),
    streamCipher: numberIn("inner cipher", fields.get(KDBX3_FIELD.streamCipher)),
    streamKey: required("inner key", fields.get(KDBX3_FIELD.streamKey)),
  };
}
