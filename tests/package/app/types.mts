// Only type-checked, with no skipLibCheck.

import { webcrypto } from "node:crypto";
import { type Format, parseEnv, parseJson, readSecret, type SealedBuffer, SecureBuffer, stringifyJson } from "lockbuf";
import "lockbuf/audit";
import "lockbuf/clipboard";
import { decrypt, encrypt } from "lockbuf/crypto";
import "lockbuf/dialog";
import "lockbuf/keychain";
import "lockbuf/posix";
import { gunzip } from "lockbuf/zlib";

const format: Format = "hex";
const key: SecureBuffer = await readSecret("key", { format });
const sealed: SealedBuffer = gunzip(decrypt("aes-256-gcm", key, encrypt("aes-256-gcm", key, ""), { seal: true }), {
  seal: true,
});
export const text: SealedBuffer = stringifyJson(parseJson<{ note: SealedBuffer }>(sealed, { seal: true }), {
  seal: true,
});

const env = parseEnv(key, { expose: ["PORT"] });
export const values: [string, SecureBuffer] = [env.PORT, env.KEY];

// The latest types let WebCrypto take only views of an ArrayBuffer.
await SecureBuffer.random(32).useAsync((bytes) => webcrypto.subtle.digest("SHA-256", bytes));
