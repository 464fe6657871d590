// npm run bench:copies: what each call leaves in ordinary memory, though its key is only lent to it and its result
// goes straight into a SecureBuffer. Each runs in processes of its own.

import { execFileSync } from "node:child_process";
import node from "node:crypto";
import { setTimeout } from "node:timers/promises";
import { SecureBuffer } from "lockbuf";
import { findCopies } from "lockbuf/audit";
import { argon2, decrypt, encrypt, hkdf, hmac, pbkdf2, scrypt } from "lockbuf/crypto";
import sodium from "sodium-native";

const RUNS = 5;
const [salt, nonce, longNonce, size] = [Buffer.alloc(16), Buffer.alloc(12), Buffer.alloc(24), 32];
const { subtle } = node.webcrypto;
const { take } = SecureBuffer;
const key = SecureBuffer.random(32);
/** Long, since the allocator soon overwrites a short copy by luck. */
const plaintext = SecureBuffer.random(1000);

/** Each call, with what it derives or decrypts. lockbuf/crypto works that out beforehand. */
interface Call {
  readonly derived?: () => SecureBuffer | Promise<SecureBuffer>;
  readonly decrypts?: true;
  readonly run: (lent: Buffer) => unknown;
}

const gcm = encrypt("aes-256-gcm", key, plaintext, { nonce });
const chacha = encrypt("xchacha20-poly1305", key, plaintext, { nonce: longNonce });
const byHmac = () => hmac("sha256", key, salt);
const byHkdf = () => hkdf("sha256", key, { salt, size });
const byPbkdf2 = () => pbkdf2("sha256", key, { salt, size, iterations: 1000 });
const byScrypt = () => scrypt(key, { salt, size, N: 16384, r: 8, p: 1 });
const byArgon2 = () => argon2("argon2id", key, { salt, size, memoryKiB: 1024, passes: 1, lanes: 1 });
const ARGON2 = [salt, 1, 1 << 20, sodium.crypto_pwhash_ALG_ARGON2ID13] as const;

/** sodium-native writes where it is told to. */
async function into(length: number, write: (output: Buffer) => unknown): Promise<SecureBuffer> {
  const result = SecureBuffer.alloc(length);
  await result.mutateAsync(write);
  return result;
}

const CALLS: Record<string, Call> = {
  "Nothing (control)": { run: () => undefined },
  "`Buffer.from` (control)": { run: (lent) => Buffer.from(lent) },
  "`createSecretKey`": { run: (lent) => node.createSecretKey(lent) },
  "`createHmac`": { derived: byHmac, run: (lent) => take(node.createHmac("sha256", lent).update(salt).digest()) },
  "`hkdfSync`": { derived: byHkdf, run: (lent) => take(node.hkdfSync("sha256", lent, salt, "", size)) },
  "`pbkdf2Sync`": { derived: byPbkdf2, run: (lent) => take(node.pbkdf2Sync(lent, salt, 1000, size, "sha256")) },
  "`scryptSync`": { derived: byScrypt, run: (lent) => take(node.scryptSync(lent, salt, size)) },
  "`createDecipheriv` (AES-256-GCM)": {
    decrypts: true,
    run(lent) {
      const cipher = node.createDecipheriv("aes-256-gcm", lent, nonce).setAuthTag(gcm.subarray(-16));
      return [cipher, take(cipher.update(gcm.subarray(0, -16))), cipher.final()];
    },
  },
  "WebCrypto's `deriveBits` (PBKDF2)": {
    derived: byPbkdf2,
    async run(lent) {
      const password = await subtle.importKey("raw", lent, "PBKDF2", false, ["deriveBits"]);
      const algorithm = { name: "PBKDF2", hash: "SHA-256", salt, iterations: 1000 };
      return [password, take(await subtle.deriveBits(algorithm, password, 8 * size))];
    },
  },
  "WebCrypto's `decrypt` (AES-256-GCM)": {
    decrypts: true,
    async run(lent) {
      const imported = await subtle.importKey("raw", lent, "AES-GCM", false, ["decrypt"]);
      return [imported, take(await subtle.decrypt({ name: "AES-GCM", iv: nonce }, imported, gcm))];
    },
  },
  "sodium-native's XChaCha20-Poly1305": {
    decrypts: true,
    run: (lent) =>
      into(plaintext.byteLength, (output) =>
        sodium.crypto_aead_xchacha20poly1305_ietf_decrypt(output, null, chacha, null, longNonce, lent),
      ),
  },
  "sodium-native's `crypto_pwhash`": {
    derived: byArgon2,
    run: (lent) => into(size, (output) => sodium.crypto_pwhash(output, lent, ...ARGON2)),
  },
  "sodium-native's `crypto_pwhash_async`": {
    derived: byArgon2,
    run: (lent) =>
      into(size, (output) => new Promise((done) => sodium.crypto_pwhash_async(output, lent, ...ARGON2, done))),
  },
  "lockbuf's `hmac`": { derived: byHmac, run: byHmac },
  "lockbuf's `hkdf`": { derived: byHkdf, run: byHkdf },
  "lockbuf's `pbkdf2`": { derived: byPbkdf2, run: byPbkdf2 },
  "lockbuf's `scrypt`": { derived: byScrypt, run: byScrypt },
  "lockbuf's `argon2`": { derived: byArgon2, run: byArgon2 },
  "lockbuf's `decrypt`": {
    decrypts: true,
    run: () => [
      decrypt("aes-256-gcm", key, gcm, { nonce }),
      decrypt("xchacha20-poly1305", key, chacha, { nonce: longNonce }),
    ],
  },
};

/** For the key, the derived key and the plaintext: copies while the call's objects live, and once they are collected. */
type Counts = ([number, number] | null)[];

async function measure({ derived, decrypts, run }: Call): Promise<Counts> {
  const sought = [key, await derived?.(), decrypts && plaintext];
  const count = (secret: SecureBuffer) =>
    findCopies(secret).filter(({ mapping }) => !mapping.startsWith("lockbuf")).length;
  const kept = [await key.useAsync(run)];
  const whileKept = sought.map((secret) => (secret ? count(secret) : 0));
  kept.pop();
  for (let i = 0; i < 3; i++) await setTimeout(20, globalThis.gc?.());
  return sought.map((secret, i) => (secret ? [whileKept[i] ?? 0, count(secret)] : null));
}

function row(name: string): string {
  const runs = Array.from(
    { length: RUNS },
    (): Counts => JSON.parse(execFileSync(process.execPath, ["--expose-gc", __filename, name], { encoding: "utf8" })),
  );
  const most = (column: number, when: number) => Math.max(...runs.map((counts) => counts[column]?.[when] ?? 0));
  const cells = [0, 1, 2].map((column) => (runs[0]?.[column] ? `${most(column, 0)}, then ${most(column, 1)}` : ""));
  return `| ${name} | ${cells.join(" | ")} |`;
}

const call = CALLS[process.argv[2] ?? ""];
if (call) void measure(call).then((counts) => console.log(JSON.stringify(counts)));
else {
  console.log(`Node ${process.version}, OpenSSL ${process.versions.openssl}. The most in ${RUNS} runs:\n`);
  console.log("| Call | Key or password | Derived key | Plaintext |\n|---|---|---|---|");
  for (const name of Object.keys(CALLS)) console.log(row(name));
}
