// A vault, and the same work on it twice: unlock it, search its notes, and lock it again.

import { createDecipheriv, scryptSync } from "node:crypto";
import { parseJson, type SealedBuffer, SecureBuffer, SecureHeap, search, stringifyJson } from "lockbuf";
import { decrypt, encrypt, scrypt } from "lockbuf/crypto";

type Entry<Text> = Record<"name" | "password" | "note", Text>;

export const ENTRIES = 25_000;
const [MASTER_PASSWORD, WANTED] = ["correct horse", "safe deposit box"];
const COSTS = { N: 1 << 14, r: 8, p: 1 };
/** A real vault draws its own, and stores it in the file. */
const SALT = Buffer.from("an example's salt");

function deriveKey(heap: SecureHeap): Promise<SecureBuffer> {
  return scrypt(SecureBuffer.fromString(MASTER_PASSWORD, { heap }), { ...COSTS, salt: SALT, size: 32 });
}

/** A vault's file, in which one entry has this password. Node has no XChaCha20, so this uses AES-GCM. */
export async function vaultWith(password: SecureBuffer): Promise<Buffer> {
  using heap = new SecureHeap();
  const entries = Array.from({ length: ENTRIES }, (_, index) =>
    index === ENTRIES / 2
      ? { name: "bank", password, note: `The ${WANTED} is number 7.` }
      : { name: `site ${index}`, password: `password ${index}`, note: "An ordinary note. ".repeat(20) },
  );
  return encrypt("aes-256-gcm", await deriveKey(heap), stringifyJson(entries, { seal: true, heap }));
}

export function inPlainNode(file: Buffer): number {
  const cipher = createDecipheriv("aes-256-gcm", scryptSync(MASTER_PASSWORD, SALT, 32, COSTS), file.subarray(0, 12));
  const text = Buffer.concat([cipher.setAuthTag(file.subarray(-16)).update(file.subarray(12, -16)), cipher.final()]);
  const entries: Entry<string>[] = JSON.parse(text.toString());
  text.fill(0);
  return entries.filter(({ note }) => note.includes(WANTED)).length;
}

export async function withLockbuf(file: Buffer): Promise<number> {
  // Disposing the heap locks the vault.
  using heap = new SecureHeap();
  const text = decrypt("aes-256-gcm", await deriveKey(heap), file, { seal: true });
  const entries = parseJson<Entry<SealedBuffer>[]>(text, { seal: true });
  const notes = entries.map(({ note }) => note);
  return search(notes, WANTED).length;
}
