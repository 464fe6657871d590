// Every algorithm of lockbuf/crypto, on one key and one text.

const crypto = require("lockbuf/crypto");
const ciphers = require("./ciphers");

const CIPHERS = { ...ciphers.CIPHERS, ...ciphers.SALSA_CIPHERS };
const HASHES = ["sha1", "sha256", "sha384", "sha512"];
/** What is no secret. */
const GIVEN = { salt: "somesalt", size: 32 };
const ARGON2 = { memoryKiB: 64, passes: 2, lanes: 2 };
const SCRYPT = { N: 16, r: 2, p: 2 };
const THEIR_KEY = Buffer.alloc(32, 9);
const nonceOf = (cipher) => Buffer.alloc(CIPHERS[cipher].nonceBytes, 7);

function encrypt(cipher, key, text, andBack) {
  const [fitting, options] = [key.slice(0, CIPHERS[cipher].keyBytes), { nonce: nonceOf(cipher) }];
  const encrypted = crypto.encrypt(cipher, fitting, text, options);
  const result = andBack ? crypto.decrypt(cipher, fitting, encrypted, options) : encrypted;
  fitting.dispose();
  return result;
}

/** Each is called with the key, the text, and the second word of its name. */
const CALLS = {
  hash: (_, text, hash) => crypto.hash(hash, text),
  hmac: (key, text, hash) => crypto.hmac(hash, key, text),
  hkdf: (key, text, hash) => crypto.hkdf(hash, text, { salt: [key, ""], size: 64 }),
  totp: (key, _, hash) => crypto.totp(key, { hash }),
  encrypt: (key, text, cipher) => encrypt(cipher, key, text, false),
  decrypt: (key, text, cipher) => encrypt(cipher, key, text, true),
  sign: (key, text, curve) => crypto.sign(curve, key, text),
  agree: (key, _, curve) => crypto.sharedSecret(curve, key, THEIR_KEY),
  pbkdf2: (key, _, hash) => crypto.pbkdf2(hash, key, { ...GIVEN, iterations: 3 }),
  argon2: (key, _, variant) => crypto.argon2(variant, key, { ...GIVEN, ...ARGON2 }),
  scrypt: (key) => crypto.scrypt(key, { ...GIVEN, ...SCRYPT }),
};

const named = (calls, algorithms) => calls.flatMap((call) => algorithms.map((algorithm) => `${call} ${algorithm}`));
const SYNCHRONOUS = [
  ...named(["hash", "hmac", "hkdf", "totp"], HASHES),
  ...named(["encrypt", "decrypt"], Object.keys(CIPHERS)),
  "sign ed25519",
  "agree x25519",
  "agree x25519-hsalsa20",
];
const ALGORITHMS = [
  ...SYNCHRONOUS,
  ...named(["pbkdf2"], HASHES),
  ...named(["argon2"], ["argon2id", "argon2d", "argon2i"]),
  "scrypt",
];

function perform(name, key, text) {
  const [call, algorithm] = name.split(" ");
  return CALLS[call](key, text, algorithm);
}

module.exports = { ALGORITHMS, SYNCHRONOUS, GIVEN, ARGON2, SCRYPT, THEIR_KEY, nonceOf, perform };
