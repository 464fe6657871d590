// lockbuf/crypto, against peers that hold their keys and results in ordinary memory.

import node from "node:crypto";
import { SecureBuffer } from "lockbuf";
import { argon2, decrypt, encrypt, pbkdf2, sign } from "lockbuf/crypto";
import sodium from "sodium-native";
import { type Contest, each, eachAwaited, type Sampler } from "./measure";

const MIB = 1 << 20;
const [KEY, NONCE, SALT] = [node.randomBytes(32), node.randomBytes(12), node.randomBytes(16)];

function againstNode(work: string, target: number, lockbuf: Sampler, sample: Sampler): Contest {
  return { work, unit: "ns", lockbuf, peers: [{ name: "node:crypto", target, sample }] };
}

function tagging(): Contest {
  const [key, message] = [SecureBuffer.from(KEY), node.randomBytes(64)];
  return againstNode(
    "HMAC-SHA256, 64 B",
    0.4,
    each(1000, () => sign("hmac-sha256", key, message)),
    each(1000, () => node.createHmac("sha256", KEY).update(message).digest()),
  );
}

function decrypting(size: number, label: string, target: number): Contest {
  const [key, options, count] = [SecureBuffer.from(KEY), { nonce: NONCE }, size < MIB ? 1000 : 4];
  const encrypted = encrypt("aes-256-gcm", key, node.randomBytes(size), options);
  const [ciphertext, tag] = [encrypted.subarray(0, size), encrypted.subarray(size)];
  return againstNode(
    `AES-256-GCM decryption, ${label}`,
    target,
    each(count, () => decrypt("aes-256-gcm", key, encrypted, options).dispose()),
    each(count, () => {
      const cipher = node.createDecipheriv("aes-256-gcm", KEY, NONCE).setAuthTag(tag);
      return [cipher.update(ciphertext), cipher.final()];
    }),
  );
}

function encrypting(): Contest {
  const plaintext = node.randomBytes(MIB);
  const [key, secret] = [SecureBuffer.from(KEY), SecureBuffer.from(plaintext)];
  return againstNode(
    "AES-256-GCM encryption, 1 MiB",
    1,
    each(4, () => encrypt("aes-256-gcm", key, secret, { nonce: NONCE })),
    each(4, () => {
      const cipher = node.createCipheriv("aes-256-gcm", KEY, NONCE);
      return [cipher.update(plaintext), cipher.final(), cipher.getAuthTag()];
    }),
  );
}

function stretching(): Contest {
  const [password, iterations] = [SecureBuffer.from(KEY), 600_000];
  return againstNode(
    "PBKDF2-SHA256, 600,000 iterations",
    0.7,
    eachAwaited(1, () => pbkdf2("sha256", password, { salt: SALT, size: 32, iterations })),
    each(1, () => node.pbkdf2Sync(KEY, SALT, iterations, 32, "sha256")),
  );
}

function memoryHard(): Contest {
  const [password, cost] = [SecureBuffer.from(KEY), { memoryKiB: 64 << 10, passes: 2, lanes: 1 }];
  const sample = each(1, () =>
    sodium.crypto_pwhash(Buffer.alloc(32), KEY, SALT, cost.passes, 64 * MIB, sodium.crypto_pwhash_ALG_ARGON2ID13),
  );
  return {
    work: "Argon2id, 64 MiB, 2 passes",
    unit: "ns",
    lockbuf: eachAwaited(1, () => argon2("argon2id", password, { salt: SALT, size: 32, ...cost })),
    peers: [{ name: "sodium-native", target: 1, sample }],
  };
}

export const CRYPTO_CONTESTS = {
  hmac: tagging,
  decrypt: () => decrypting(64, "64 B", 0.4),
  decryptLarge: () => decrypting(MIB, "1 MiB", 1),
  encryptLarge: encrypting,
  pbkdf2: stretching,
  argon2: memoryHard,
};
