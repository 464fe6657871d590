// Unlocks and locks a small vault as a password manager would, and searches the process for what that leaves.

import { parseJson, stringifyJson } from "../api/json";
import { SecureBuffer } from "../api/secure-buffer";
import { SecureHeap } from "../api/secure-heap";
import type { Copy } from "../base/types";
import { decrypt, encrypt } from "../crypto/ciphers";
import { argon2 } from "../crypto/derivations";
import { randomPassword } from "../crypto/passwords";
import { findCopies } from "./copies";
import { type Finding, unknown, verdict } from "./outcomes";

const CIPHER = "aes-256-gcm";
/** The least that Argon2 allows, since this key protects nothing. */
const DERIVATION = { memoryKiB: 8, passes: 1, lanes: 1, size: 32, salt: new Uint8Array(16) };
/** Allocators soon write over a short copy that was freed, and so would hide it. */
const PASSWORD_LENGTH = 200;

export function newPassword(heap: SecureHeap): SecureBuffer {
  return randomPassword({ length: PASSWORD_LENGTH, heap });
}

/** The control: a copy in an ordinary Buffer, which the search has to find, and to call unlocked. */
export function checkSearch(heap: SecureHeap): Finding {
  const [secret, plain] = [newPassword(heap), Buffer.alloc(PASSWORD_LENGTH)];
  try {
    secret.use((bytes) => plain.set(bytes));
    if (findCopies(secret).some(({ locked }) => !locked)) {
      return { outcome: "pass", detail: "The search found a copy that was put in ordinary memory." };
    }
    return unknown("The search found no unlocked copy where one was put, so it proves nothing here.");
  } finally {
    plain.fill(0);
  }
}

/** Only names places: their addresses would differ in each run. */
export function noCopies(copies: Copy[], ifSo: string): Finding {
  const places = [...new Set(copies.map(({ mapping, form }) => `${mapping} (${form})`))].join(", ");
  return verdict(copies.length === 0, ifSo, `Found ${copies.length} of them, in: ${places}.`);
}

/** Calls `look` while the vault is open and an entry is on loan. Returns every secret of the vault, joined in `heap`. */
async function useVault(heap: SecureHeap, look: (secrets: SecureBuffer) => void): Promise<SecureBuffer> {
  const vault = new SecureHeap();
  try {
    const [master, password] = [newPassword(vault), newPassword(vault)];
    const key = await argon2("argon2id", master, DERIVATION);
    const secrets = SecureBuffer.concat([master, key, password], { heap });
    const file = encrypt(CIPHER, key, stringifyJson({ password }, { heap: vault }));
    const json = decrypt(CIPHER, key, file, { seal: true });
    const entry = parseJson<{ password: SecureBuffer }>(json, { heap: vault });
    if (!entry.password.equals(password)) throw new Error("The vault's entry did not come back as it was saved.");
    entry.password.use(() => look(secrets));
    vault.purge();
    return secrets;
  } finally {
    vault.dispose();
  }
}

export async function checkOpenVault(heap: SecureHeap): Promise<Finding> {
  let copies: Copy[] = [];
  await useVault(heap, (secrets) => {
    copies = findCopies(secrets);
  });
  if (copies.length === 0) return unknown("The search did not even find the vault's own secrets.");
  const unlocked = copies.filter(({ locked }) => !locked);
  return noCopies(unlocked, "An open vault's password, key and entry are only in locked pages.");
}

export async function checkLockedVault(heap: SecureHeap): Promise<Finding> {
  return noCopies(findCopies(await useVault(heap, () => {})), "A locked vault's password, key and entry are nowhere.");
}
