// The vault and its file. It knows nothing of Electron. Keys and passwords are only ever in the vault's own heap.

import { createHash, randomBytes } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { LockbufError, parseJson, SecureBuffer, SecureHeap, stringifyJson, writeSecretSync } from "lockbuf";
import { argon2, decrypt, encrypt, randomPassword } from "lockbuf/crypto";

export const KEY_BYTES = 32;
const CIPHER = "xchacha20-poly1305";
/** RFC 9106's choice where memory is scarce. */
const COST = { memoryKiB: 64 << 10, passes: 3, lanes: 4 };

/** The file is JSON, with these in base64, and their checksum. */
interface Parts {
  salt: Buffer;
  encrypted: Buffer;
}

export type Label = { name: string; user: string };
type Entry = Label & { password: SecureBuffer };

interface Contents {
  salt: Buffer;
  key: SecureBuffer;
  entries: Entry[];
}

/** Another password may do. */
export class WrongPassword extends Error {}

/** The cipher detects any change, but cannot tell damage from a wrong password. This can. */
function checksumOf({ salt, encrypted }: Parts): string {
  return createHash("sha256").update(salt).update(encrypted).digest("base64");
}

function formatParts(parts: Parts): string {
  const [salt, encrypted] = [parts.salt.toString("base64"), parts.encrypted.toString("base64")];
  return JSON.stringify({ salt, encrypted, checksum: checksumOf(parts) });
}

function readParts(path: string): Parts {
  if (!existsSync(path)) throw new Error(`The vault's file is missing: ${path}`);
  const text = readFileSync(path, "utf8");
  try {
    const file = JSON.parse(text);
    const parts = { salt: Buffer.from(file.salt, "base64"), encrypted: Buffer.from(file.encrypted, "base64") };
    if (checksumOf(parts) === file.checksum) return parts;
  } catch {
    // That is damage too.
  }
  throw new Error(`The vault's file is damaged: ${path}`);
}

function decryptEntries(key: SecureBuffer, encrypted: Buffer, ifWrong: string): Entry[] {
  try {
    using json = decrypt(CIPHER, key, encrypted);
    return parseJson(json, { expose: ["name", "user"] }) as Entry[];
  } catch (error) {
    const wrongKey = error instanceof LockbufError && error.code === "ERR_LOCKBUF_DECRYPT_FAILED";
    throw wrongKey ? new WrongPassword(ifWrong) : error;
  }
}

function deriveKey(password: SecureBuffer, salt: Buffer): Promise<SecureBuffer> {
  // Keyboards differ in how they spell an accented letter.
  using normal = password.normalize("NFC");
  return argon2("argon2id", normal, { ...COST, salt, size: KEY_BYTES });
}

export class Vault {
  /** What is derived or decrypted from a secret goes to that secret's heap, so passwords must come in this one. */
  readonly heap = new SecureHeap();
  /** Resolves when the last `lock` is complete. */
  purged = Promise.resolve();
  #contents: Contents | undefined;

  constructor(readonly path: string) {}

  get state(): "new" | "locked" | "open" {
    return this.#contents ? "open" : existsSync(this.path) ? "locked" : "new";
  }

  get #open(): Contents {
    if (!this.#contents) throw new Error("The vault is locked.");
    return this.#contents;
  }

  async create(password: SecureBuffer): Promise<void> {
    if (password.byteLength === 0) throw new WrongPassword("The password must not be empty.");
    // This save has several steps, so locking waits for it. The others are over within one call.
    await this.heap.delayPurge(async () => {
      const salt = randomBytes(16);
      using key = await deriveKey(password, salt);
      this.#save({ salt, key, entries: [] }, { exclusive: true });
      this.#contents = { salt, key: key.clone(), entries: [] };
    });
  }

  async unlock(password: SecureBuffer): Promise<void> {
    const { salt, encrypted } = readParts(this.path);
    using key = await deriveKey(password, salt);
    const entries = decryptEntries(key, encrypted, "Wrong password.");
    this.#contents = { salt, key: key.clone(), entries };
  }

  unlockWithKey(key: SecureBuffer): void {
    const { salt, encrypted } = readParts(this.path);
    const entries = decryptEntries(key, encrypted, "That key is for another vault. Enter your master password.");
    this.#contents = { salt, key: key.clone(), entries };
  }

  get key(): SecureBuffer {
    return this.#open.key;
  }

  /** Calls off an unlock that is under way, and lets a save finish. */
  lock(): void {
    this.#contents = undefined;
    this.purged = this.heap.purgeAsync().then(() => {
      this.#contents = undefined;
    });
  }

  list(): Label[] {
    return this.#open.entries.map(({ name, user }) => ({ name, user }));
  }

  passwordOf(name: string): SecureBuffer {
    return this.#entry(name).password;
  }

  /** An empty password asks for a random one. */
  add(label: Label, typed: SecureBuffer): void {
    const { entries } = this.#open;
    if (label.name === "") throw new Error("Give the entry a name.");
    if (entries.some(({ name }) => name === label.name)) throw new Error(`There is an entry "${label.name}" already.`);
    this.#insert(entries, label, typed);
  }

  /** Gives an entry a new password, which is random if `typed` is empty. */
  replace(name: string, typed: SecureBuffer): void {
    const old = this.#entry(name);
    this.#insert(this.#without(old), old, typed);
    old.password.dispose();
  }

  remove(name: string): void {
    const old = this.#entry(name);
    this.#update(this.#without(old));
    old.password.dispose();
  }

  #entry(name: string): Entry {
    const entry = this.#open.entries.find((each) => each.name === name);
    if (!entry) throw new Error(`There is no entry "${name}".`);
    return entry;
  }

  #without(entry: Entry): Entry[] {
    return this.#open.entries.filter((each) => each !== entry);
  }

  #insert(others: Entry[], { name, user }: Label, typed: SecureBuffer): void {
    const password = typed.byteLength > 0 ? typed.clone() : randomPassword({ heap: this.heap });
    try {
      this.#update([...others, { name, user, password }].sort((a, b) => a.name.localeCompare(b.name)));
    } catch (error) {
      password.dispose();
      throw error;
    }
  }

  /** If the file cannot be saved, the open vault stays as it was too. */
  #update(entries: Entry[]): void {
    this.#save({ ...this.#open, entries });
    this.#open.entries = entries;
  }

  #save({ salt, key, entries }: Contents, options?: { exclusive: boolean }): void {
    using json = stringifyJson(entries, { heap: this.heap });
    // Nothing here is secret any more, but writeSecret replaces a file whole or not at all, and keeps it private.
    using bytes = SecureBuffer.fromString(formatParts({ salt, encrypted: encrypt(CIPHER, key, json) }));
    writeSecretSync(this.path, bytes, options);
  }
}
