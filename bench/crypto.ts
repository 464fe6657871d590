// lockbuf/crypto, against peers that hold their keys and results in ordinary memory.

import { execFileSync } from "node:child_process";
import node from "node:crypto";
import { join } from "node:path";
import { SecureBuffer } from "lockbuf";
import { decrypt, encrypt, sign } from "lockbuf/crypto";
import { type Contest, each, type Sampler } from "./measure";

type Aead = "aes-256-gcm" | "chacha20-poly1305";

const MIB = 1 << 20;
const [KEY, NONCE] = [node.randomBytes(32), node.randomBytes(12)];
const TITLES = { "aes-256-gcm": "AES-256-GCM", "chacha20-poly1305": "ChaCha20-Poly1305" };

function againstNode(work: string, target: number | undefined, lockbuf: Sampler, sample: Sampler): Contest {
  return { work, unit: "ns", lockbuf, peers: [{ name: "node:crypto", sample, ...(target && { target }) }] };
}

function tagging(): Contest {
  const [key, message] = [SecureBuffer.from(KEY), node.randomBytes(64)];
  return againstNode(
    "HMAC-SHA256, 64 B",
    0.65,
    each(1000, () => sign("hmac-sha256", key, message)),
    each(1000, () => node.createHmac("sha256", KEY).update(message).digest()),
  );
}

function decrypting(cipher: Aead, size: number, target?: number): Contest {
  const [key, options, count] = [SecureBuffer.from(KEY), { nonce: NONCE }, size < MIB ? 1000 : 4];
  const encrypted = encrypt(cipher, key, node.randomBytes(size), options);
  const [ciphertext, tag] = [encrypted.subarray(0, size), encrypted.subarray(size)];
  return againstNode(
    `${TITLES[cipher]} decryption, ${size < MIB ? `${size} B` : "1 MiB"}`,
    target,
    each(count, () => decrypt(cipher, key, encrypted, options).dispose()),
    each(count, () => {
      const stream = node.createDecipheriv(cipher as "aes-256-gcm", KEY, NONCE, { authTagLength: 16 }).setAuthTag(tag);
      return [stream.update(ciphertext), stream.final()];
    }),
  );
}

function encrypting(cipher: Aead, target: number): Contest {
  const plaintext = node.randomBytes(MIB);
  const [key, secret] = [SecureBuffer.from(KEY), SecureBuffer.from(plaintext)];
  return againstNode(
    `${TITLES[cipher]} encryption, 1 MiB`,
    target,
    each(4, () => encrypt(cipher, key, secret, { nonce: NONCE })),
    each(4, () => {
      const stream = node.createCipheriv(cipher as "aes-256-gcm", KEY, NONCE, { authTagLength: 16 });
      return [stream.update(plaintext), stream.final(), stream.getAuthTag()];
    }),
  );
}

function unlocking(): Contest {
  const child = (name: string) => () =>
    Number(execFileSync(process.execPath, [join(__dirname, "cold-unlock.js"), name]).toString());
  return againstNode("A cold unlock of 10,000 fields, each HMAC and AES-CBC", 0.55, child("lockbuf"), child("node"));
}

export const CRYPTO_CONTESTS = {
  hmac: tagging,
  decrypt: () => decrypting("aes-256-gcm", 64, 0.65),
  decryptChaCha: () => decrypting("chacha20-poly1305", 64),
  coldUnlock: unlocking,
  decryptLarge: () => decrypting("aes-256-gcm", MIB, 1.25),
  encryptLarge: () => encrypting("aes-256-gcm", 1.25),
  decryptLargeChaCha: () => decrypting("chacha20-poly1305", MIB, 1.4),
  encryptLargeChaCha: () => encrypting("chacha20-poly1305", 1.4),
};
