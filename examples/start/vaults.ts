// A vault that is larger than the lock limit is unlocked, searched and locked again: once in plain Node, and once
// with lockbuf. Then the whole process is searched for one entry's password.

import { createDecipheriv, randomBytes, scryptSync } from "node:crypto";
import { parseJson, type SealedBuffer, SecureBuffer, SecureHeap, status, stringifyJson } from "lockbuf";
import { findCopies } from "lockbuf/audit";
import { decrypt, encrypt, randomPassword, scrypt } from "lockbuf/crypto";
import { row } from "./table";

type Entry<Text> = Record<"name" | "password" | "note", Text>;

const ENTRIES = 25_000;
const [MASTER_PASSWORD, WANTED] = ["correct horse", "safe deposit box"];
const COSTS = { N: 1 << 14, r: 8, p: 1 };
const SALT = randomBytes(16);
const USUAL_LIMIT = 8 << 20;

function deriveKey(heap: SecureHeap): Promise<SecureBuffer> {
  return scrypt(SecureBuffer.fromString(MASTER_PASSWORD, { heap }), { ...COSTS, salt: SALT, size: 32 });
}

/** A vault's file, in which one entry has this password. Node has no XChaCha20, so this uses AES-GCM. */
async function vaultWith(password: SecureBuffer): Promise<Buffer> {
  using heap = new SecureHeap();
  const entries = Array.from({ length: ENTRIES }, (_, index) =>
    index === ENTRIES / 2
      ? { name: "bank", password, note: `The ${WANTED} is number 7.` }
      : { name: `site ${index}`, password: `password ${index}`, note: "An ordinary note. ".repeat(20) },
  );
  return encrypt("aes-256-gcm", await deriveKey(heap), stringifyJson(entries, { seal: true, heap }));
}

function inPlainNode(file: Buffer): number {
  const cipher = createDecipheriv("aes-256-gcm", scryptSync(MASTER_PASSWORD, SALT, 32, COSTS), file.subarray(0, 12));
  const text = Buffer.concat([cipher.setAuthTag(file.subarray(-16)).update(file.subarray(12, -16)), cipher.final()]);
  const entries: Entry<string>[] = JSON.parse(text.toString());
  text.fill(0);
  return entries.filter(({ note }) => note.includes(WANTED)).length;
}

async function withLockbuf(file: Buffer): Promise<number> {
  // Disposing the heap locks the vault.
  using heap = new SecureHeap();
  const text = decrypt("aes-256-gcm", await deriveKey(heap), file, { seal: true });
  const entries = parseJson<Entry<SealedBuffer>[]>(text, { seal: true });
  return entries.filter(({ note }) => note.includes(WANTED)).length;
}

async function measure(work: (file: Buffer) => number | Promise<number>) {
  using password = randomPassword({ length: 40 });
  const file = await vaultWith(password);
  const start = performance.now();
  const found = await work(file);
  const time = `${Math.round(performance.now() - start)} ms`;
  const copies = `${findCopies(password).length}`;
  return { bytes: file.length, found: `${found}`, time, copies };
}

export async function compareVaults(): Promise<void> {
  const [plain, secure] = [await measure(inPlainNode), await measure(withLockbuf)];
  const inMiB = (bytes: number): string => `${Number((bytes / 2 ** 20).toFixed(2))} MiB`;
  const { lockLimit } = status();
  const limit =
    lockLimit < secure.bytes ? `lock limit of ${inMiB(lockLimit)}` : `usual lock limit of ${inMiB(USUAL_LIMIT)}`;
  console.log(`\nA vault of ${inMiB(secure.bytes)}, larger than the ${limit}, is unlocked, searched and locked:\n`);
  row("", "Plain Node", "lockbuf");
  row(`Notes found, of ${ENTRIES.toLocaleString("en")}`, plain.found, secure.found);
  row("Time", plain.time, secure.time);
  row("Copies of a password left after locking", plain.copies, secure.copies);
  console.log();
}
