// An open vault. Its key and its entries go to the heap of the master password, so purging that heap locks it.
// The document and the entries are sealed, so the vault's size does not count against the lock limit.

import { LockbufError, parseJson, type SealedBuffer, type SecureBuffer, search, stringifyJson } from "lockbuf";
import { argon2, decrypt, encrypt } from "lockbuf/crypto";
import { withProgress } from "../progress";
import { create, derivationOf, load, newHeader, replace, rescue, type VaultFile } from "./file";

const CIPHER = "xchacha20-poly1305";
const KEY_BYTES = 32;

export type Entry = {
  /** The one string of the document that is not a secret once the vault is open. */
  name: string;
  password?: SealedBuffer;
  /** For TOTP codes: base32, or an otpauth:// URI. */
  seed?: SealedBuffer;
  /** These come only from an import. */
  username?: SealedBuffer;
  url?: SealedBuffer;
  notes?: SealedBuffer;
  /** Bitwarden's custom fields, one to a line. */
  fields?: SealedBuffer;
};

const DETAILS = ["username", "url", "notes", "fields"] as const;

export type Field = "password" | "seed";
/** Gives a secret, which the vault takes over. It is called only once the change is known to be allowed. */
export type Obtain = () => SecureBuffer | Promise<SecureBuffer>;

type Document = { entries: Entry[] };

async function deriveKey(password: SecureBuffer, header: Buffer): Promise<SecureBuffer> {
  // One keyboard sends é as one character, and another as two.
  using normal = password.normalize("NFC");
  const options = { ...derivationOf(header), size: KEY_BYTES };
  return await withProgress((onProgress) => argon2("argon2id", normal, { ...options, onProgress }));
}

function encryptDocument(key: SecureBuffer, header: Buffer, document: Document): VaultFile {
  using text = stringifyJson(document, { seal: true });
  return { header, encrypted: encrypt(CIPHER, key, text, { aad: header }) };
}

function decryptDocument(key: SecureBuffer, path: string, { header, encrypted }: VaultFile): Document {
  try {
    using text = decrypt(CIPHER, key, encrypted, { aad: header, seal: true });
    return parseJson<Document>(text, { expose: ["name"], seal: true });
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
    using key = await deriveKey(password, file.header);
    const document = decryptDocument(key, path, file);
    return new Vault(path, file, key.clone(), document);
  }

  get names(): string[] {
    return this.document.entries.map((entry) => entry.name).sort();
  }

  /** Opens a copy, for the caller to dispose. */
  get(name: string, field: Field): SecureBuffer {
    return this.#secretOf(name, field).open();
  }

  /** The entry's details, each with its label. They stay the vault's. */
  details(name: string): [string, SealedBuffer][] {
    const entry = this.#entryOf(name);
    return DETAILS.flatMap((label) => (entry[label] ? [[label, entry[label]]] : []));
  }

  /** The names of the entries that have `text` in their name or details, in any case. */
  find(text: string): string[] {
    const { entries } = this.document;
    const details = entries.flatMap((entry) => DETAILS.map((label) => entry[label]));
    const found = new Set(search(details, text, { ignoreCase: true }).map((at) => Math.floor(at / DETAILS.length)));
    const names = entries.map((entry) => entry.name);
    return names.filter((name, index) => found.has(index) || name.toLowerCase().includes(text.toLowerCase())).sort();
  }

  /** Never replaces an entry: a name that is taken gets a number. */
  addAll(entries: Entry[]): void {
    const [taken, lastNumbers] = [new Set(this.names), new Map<string, number>()];
    const renamed = entries.map((entry) => {
      let [name, number] = [entry.name, lastNumbers.get(entry.name) ?? 1];
      while (taken.has(name)) name = `${entry.name} (${++number})`;
      taken.add(name);
      lastNumbers.set(entry.name, number);
      return { ...entry, name };
    });
    this.#save([...this.document.entries, ...renamed]);
  }

  /** Never replaces a secret. */
  async add(name: string, field: Field, obtain: Obtain): Promise<void> {
    if (this.#find(name)?.[field]) throw new Error(`There is a ${field} for "${name}" already.`);
    this.#set(name, field, await obtain());
  }

  /** Never adds a secret, so that a slip in the name is noticed. */
  async replace(name: string, field: Field, obtain: Obtain): Promise<void> {
    this.#secretOf(name, field);
    this.#set(name, field, await obtain());
  }

  remove(name: string): void {
    const old = this.#entryOf(name);
    this.#save(this.document.entries.filter((each) => each !== old));
    for (const field of ["password", "seed", ...DETAILS] as const) old[field]?.dispose();
  }

  #set(name: string, field: Field, secret: SecureBuffer): void {
    const [old, sealed] = [this.#find(name), secret.seal()];
    try {
      this.#save([...this.document.entries.filter((each) => each !== old), { ...old, name, [field]: sealed }]);
    } catch (error) {
      sealed.dispose();
      throw error;
    }
    old?.[field]?.dispose();
  }

  /** If the file cannot be saved, the open vault stays as it was too. */
  #save(entries: Entry[]): void {
    const document = { ...this.document, entries };
    const file = encryptDocument(this.key, this.file.header, document);
    replace(this.path, this.file, file);
    this.file = file;
    this.document = document;
  }

  #secretOf(name: string, field: Field): SealedBuffer {
    const secret = this.#find(name)?.[field];
    if (!secret) throw new Error(`There is no ${field} for "${name}".`);
    return secret;
  }

  #entryOf(name: string): Entry {
    const entry = this.#find(name);
    if (!entry) throw new Error(`There is no entry "${name}".`);
    return entry;
  }

  #find(name: string): Entry | undefined {
    return this.document.entries.find((entry) => entry.name === name);
  }
}
