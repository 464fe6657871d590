// The vault file and its cryptography. Every key and every plaintext is in the vault's own heap, and
// sodium-native reads and writes them only through loans.

import { randomBytes } from "node:crypto";
import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { SecureBuffer, SecureHeap } from "lockbuf";
import sodium from "sodium-native";

/** Nonce and ciphertext, in base64. */
type Box = [string, string];

interface Contents {
  salt: string;
  /** An empty secret, which tells a wrong password from the right one. */
  check: Box;
  /** The names are not secret. Each is authenticated with its entry, so entries cannot be swapped. */
  entries: [string, Box][];
}

const KEY_BYTES = sodium.crypto_aead_xchacha20poly1305_ietf_KEYBYTES;
const NONCE_BYTES = sodium.crypto_aead_xchacha20poly1305_ietf_NPUBBYTES;
const TAG_BYTES = sodium.crypto_aead_xchacha20poly1305_ietf_ABYTES;

/** Purging this heap locks the vault. */
export const heap = new SecureHeap();

function deriveKey(password: SecureBuffer, salt: string): SecureBuffer {
  const key = SecureBuffer.alloc(KEY_BYTES, { heap });
  using output = key.lend({ writable: true });
  using input = password.lend();
  const { crypto_pwhash_OPSLIMIT_MODERATE: passes, crypto_pwhash_MEMLIMIT_MODERATE: memory } = sodium;
  sodium.crypto_pwhash(
    output.bytes,
    input.bytes,
    Buffer.from(salt, "base64"),
    passes,
    memory,
    sodium.crypto_pwhash_ALG_ARGON2ID13,
  );
  return key;
}

function encrypt(key: SecureBuffer, name: string, secret: SecureBuffer): Box {
  const [nonce, ciphertext] = [randomBytes(NONCE_BYTES), Buffer.alloc(secret.byteLength + TAG_BYTES)];
  using plain = secret.lend();
  key.use((bytes) =>
    sodium.crypto_aead_xchacha20poly1305_ietf_encrypt(ciphertext, plain.bytes, Buffer.from(name), null, nonce, bytes),
  );
  return [nonce.toString("base64"), ciphertext.toString("base64")];
}

function decrypt(key: SecureBuffer, name: string, box: Box): SecureBuffer {
  const [nonce, ciphertext] = [Buffer.from(box[0], "base64"), Buffer.from(box[1], "base64")];
  const secret = SecureBuffer.alloc(ciphertext.length - TAG_BYTES, { heap });
  using plain = secret.lend({ writable: true });
  try {
    key.use((bytes) =>
      sodium.crypto_aead_xchacha20poly1305_ietf_decrypt(plain.bytes, null, ciphertext, Buffer.from(name), nonce, bytes),
    );
  } catch (cause) {
    throw new Error("Wrong password, or the vault is damaged.", { cause });
  }
  return secret;
}

export class Vault {
  readonly #contents: Contents;
  readonly #entries: Map<string, Box>;

  constructor(readonly path: string) {
    this.#contents = JSON.parse(readFileSync(path, "utf8")) as Contents;
    this.#entries = new Map(this.#contents.entries);
  }

  static create(path: string, password: SecureBuffer): void {
    const salt = randomBytes(sodium.crypto_pwhash_SALTBYTES).toString("base64");
    using key = deriveKey(password, salt);
    using nothing = SecureBuffer.alloc(0, { heap });
    const contents: Contents = { salt, check: encrypt(key, "", nothing), entries: [] };
    writeFileSync(path, JSON.stringify(contents), { flag: "wx", mode: 0o600 });
  }

  get names(): string[] {
    return [...this.#entries.keys()].sort();
  }

  /** The vault's key. */
  unlock(password: SecureBuffer): SecureBuffer {
    const key = deriveKey(password, this.#contents.salt).freeze();
    decrypt(key, "", this.#contents.check).dispose();
    return key;
  }

  get(key: SecureBuffer, name: string): SecureBuffer {
    const box = this.#entries.get(name);
    if (!box) throw new Error(`There is no entry "${name}".`);
    return decrypt(key, name, box);
  }

  add(key: SecureBuffer, name: string, secret: SecureBuffer): void {
    this.#entries.set(name, encrypt(key, name, secret));
    const contents: Contents = { ...this.#contents, entries: [...this.#entries] };
    writeFileSync(`${this.path}.new`, JSON.stringify(contents), { mode: 0o600, flush: true });
    renameSync(`${this.path}.new`, this.path);
  }
}
