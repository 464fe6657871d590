// npm run bench:copies: which calls keep a copy of a key that is lent to them. Each runs in a process of its own.

import { execFileSync } from "node:child_process";
import crypto from "node:crypto";
import { setTimeout } from "node:timers/promises";
import { SecureBuffer } from "lockbuf";
import { findCopies } from "lockbuf/audit";
import sodium from "sodium-native";

const [salt, message] = [Buffer.alloc(16), Buffer.alloc(32)];
const finished = <T>(object: T, finish: (object: T) => unknown): T => [object, finish(object)][0] as T;

const CALLS: Record<string, (key: Buffer) => unknown> = {
  "nothing (control)": () => undefined,
  "Buffer.from (control)": (key) => Buffer.from(key),
  "createHmac, before digest": (key) => crypto.createHmac("sha256", key),
  "createHmac, after digest": (key) =>
    finished(crypto.createHmac("sha256", key), (hmac) => hmac.update(message).digest()),
  "createCipheriv (AES-256-GCM), before final": (key) => crypto.createCipheriv("aes-256-gcm", key, salt),
  "createCipheriv (AES-256-GCM), after final": (key) =>
    finished(crypto.createCipheriv("aes-256-gcm", key, salt), (cipher) => cipher.final()),
  createSecretKey: (key) => crypto.createSecretKey(key),
  scryptSync: (key) => crypto.scryptSync(key, salt, 32),
  pbkdf2Sync: (key) => crypto.pbkdf2Sync(key, salt, 1000, 32, "sha256"),
  hkdfSync: (key) => crypto.hkdfSync("sha256", key, salt, "", 32),
  "WebCrypto importKey": (key) => crypto.webcrypto.subtle.importKey("raw", key, "AES-GCM", false, ["encrypt"]),
  "sodium-native crypto_secretbox_easy": (key) =>
    sodium.crypto_secretbox_easy(Buffer.alloc(48), message, Buffer.alloc(24), key),
  "sodium-native crypto_generichash": (key) => sodium.crypto_generichash(Buffer.alloc(32), message, key),
  "sodium-native crypto_pwhash": (key) =>
    sodium.crypto_pwhash(Buffer.alloc(32), key, salt, 1, 8192, sodium.crypto_pwhash_ALG_ARGON2ID13),
};

async function measure(call: (key: Buffer) => unknown): Promise<string[]> {
  const key = SecureBuffer.random(32);
  const count = (): string => {
    const places = findCopies(key).map(({ mapping }) => (mapping === "[stack]" ? "stack" : "heap"));
    return places.length > 0 ? `${places.length} (${[...new Set(places)].join(", ")})` : "0";
  };
  const kept = [await key.useAsync(call)];
  const whileKept = count();
  kept.pop();
  for (let i = 0; i < 3; i++) await setTimeout(20, globalThis.gc?.());
  return [whileKept, count()];
}

const call = CALLS[process.argv[2] ?? ""];
if (call) void measure(call).then((counts) => console.log(counts.join(" | ")));
else {
  console.log(`Node ${process.version}, OpenSSL ${process.versions.openssl}\n`);
  console.log("| Call | Copies while its result lives | After garbage collection |\n|---|---|---|");
  for (const name of Object.keys(CALLS)) {
    console.log(`| ${name} | ${execFileSync(process.execPath, ["--expose-gc", __filename, name]).toString().trim()} |`);
  }
}
