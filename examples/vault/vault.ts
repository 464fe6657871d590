// An open vault. Its key and its entries go to the heap of the master password, so purging that heap locks it.

import { LockbufError, parseJson, type SecureBuffer, stringifyJson } from "lockbuf";
import { argon2, decrypt, encrypt } from "lockbuf/crypto";
import { create, derivationOf, load, newHeader, replace, rescue, type VaultFile } from "./file";

const CIPHER = "xchacha20-poly1305";
const KEY_BYTES = 32;

export type Entry = {
  /** The one string of the document that is not a secret once the vault is open. */
  name: string;
  password?: SecureBuffer;
  /** For TOTP codes, in base32. */
  seed?: SecureBuffer;
};

type Document = { entries: Entry[] };

async function deriveKey(password: SecureBuffer, header: Buffer): Promise<SecureBuffer> {
  // One keyboard sends é as one character, and another as two.
  using normal = password.normalize("NFC");
  return await argon2("argon2id", normal, { ...derivationOf(header), size: KEY_BYTES });
}

function encryptDocument(key: SecureBuffer, header: Buffer, document: Document): VaultFile {
  using text = stringifyJson(document);
  return { header, encrypted: encrypt(CIPHER, key, text, { aad: header }) };
}

function decryptDocument(key: SecureBuffer, path: string, { header, encrypted }: VaultFile): Document {
  try {
    using text = decrypt(CIPHER, key, encrypted, { aad: header });
    return parseJson(text, { expose: ["name"] }) as Document;
  } catch (cause) {
    if (!(cause instanceof LockbufError) || cause.code !== "ERR_LOCKBUF_DECRYPT_FAILED") throw cause;
    throw new Error(`Wrong password, or the vault is damaged.${rescue(path)}`, { cause });
  }
}

export class Vault {
  private constructor(
    private readonly path: string,
    private file: VaultFile,
    private readonly key: SecureBuffer,
    private document: Document,
  ) {}

  static async create(path: string, password: SecureBuffer): Promise<void> {
    const header = newHeader();
    using key = await deriveKey(password, header);
    create(path, encryptDocument(key, header, { entries: [] }));
  }

  /** Asks for the password only once it has found a vault at `path`. */
  static async open(path: string, askPassword: () => Promise<SecureBuffer>): Promise<Vault> {
    const file = load(path);
    using password = await askPassword();
    const key = await deriveKey(password, file.header);
    return new Vault(path, file, key, decryptDocument(key, path, file));
  }

  get names(): string[] {
    return this.document.entries.map((entry) => entry.name).sort();
  }

  /** The vault keeps the secret: do not dispose it. */
  get(name: string, field: "password" | "seed"): SecureBuffer {
    const secret = this.#find(name)?.[field];
    if (!secret) throw new Error(`There is no ${field} for "${name}".`);
    return secret;
  }

  /** Takes the secret that `obtain` gives, and saves the vault. Never replaces one. */
  async add(name: string, field: "password" | "seed", obtain: () => SecureBuffer | Promise<SecureBuffer>) {
    const old = this.#find(name);
    if (old?.[field]) throw new Error(`There is a ${field} for "${name}" already.`);
    const entry = { ...old, name, [field]: await obtain() };
    const document = { ...this.document, entries: [...this.document.entries.filter((each) => each !== old), entry] };
    const file = encryptDocument(this.key, this.file.header, document);
    replace(this.path, this.file, file);
    this.file = file;
    this.document = document;
  }

  #find(name: string): Entry | undefined {
    return this.document.entries.find((entry) => entry.name === name);
  }
}
