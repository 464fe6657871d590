// What each of algorithms.js has in hand that would give a secret away, worked out without lockbuf.

const node = require("node:crypto");
const hashWasm = require("hash-wasm");
const sodium = require("sodium-native");
const nacl = require("tweetnacl");
const { ARGON2, GIVEN, nonceOf, SCRYPT, THEIR_KEY } = require("./algorithms");
const { CIPHERS } = require("./ciphers");
const { marker } = require("./helpers");

const [KEY, TEXT] = [marker(32, 1), marker(304, 2)];
const { salt, size } = GIVEN;

const pads = (key) => [0x36, 0x5c].map((pad) => key.map((byte) => byte ^ pad));

/** A hash's state after an HMAC's pad, which is as good as the key. */
function padStates(hash, key) {
  const block = Buffer.concat([key], ["sha1", "sha256"].includes(hash) ? 64 : 128);
  const stateAfter = async (pad) => {
    const saved = (await hashWasm[`create${hash.toUpperCase()}`]()).init().update(pad).save();
    // Where hash-wasm saves each hash's chaining words.
    const [at, length] = { sha1: [4, 20], sha256: [76, 32], sha384: [140, 64], sha512: [140, 64] }[hash];
    return Buffer.from(saved.subarray(at, at + length));
  };
  return Promise.all(pads(block).map(stateAfter));
}

const keyed = async (hash, key) => [key, ...pads(key), ...(await padStates(hash, key))];

/** Multiplies in AES's field. */
function times(a, b) {
  return b === 0 ? 0 : (b & 1 ? a : 0) ^ times((a << 1) ^ (a & 0x80 ? 0x11b : 0), b >> 1);
}

const BYTES = Array.from({ length: 256 }, (_, byte) => byte);
const SBOX = BYTES.map((byte) => {
  const inverse = BYTES.find((other) => times(byte, other) === 1) ?? 0;
  const spread = [0, 1, 2, 3, 4].reduce((sum, n) => sum ^ (inverse << n), 0);
  return (spread ^ (spread >> 8) ^ 0x63) & 0xff;
});

/** FIPS 197's key expansion, less the key itself. */
function roundKeys(key) {
  const bytes = [...key];
  for (let constant = 1; bytes.length < 4 * key.length + 112; ) {
    let word = bytes.slice(-4);
    if (bytes.length % 16 === 0) word = word.map((byte) => SBOX[byte]);
    if (bytes.length % key.length === 0) {
      word = [word[1] ^ constant, word[2], word[3], word[0]];
      constant = times(constant, 2);
    }
    for (const byte of word) bytes.push(byte ^ bytes.at(-key.length));
  }
  return Buffer.from(bytes.slice(key.length));
}

/** As the processor's instructions want them for decrypting. */
function inverted(keys) {
  return keys.map((_, at) =>
    [14, 11, 13, 9].reduce((sum, by, n) => sum ^ times(keys[(at & ~3) + ((at + n) & 3)], by), 0),
  );
}

/** The start of the key stream, which is Poly1305's key, and the key that XSalsa20 makes from its nonce. */
function salsaState(cipher) {
  const [block, subkey, nonce] = [Buffer.alloc(32), Buffer.alloc(32), nonceOf(cipher)];
  sodium[cipher === "salsa20" ? "crypto_stream_salsa20" : "crypto_stream"](block, nonce, KEY);
  if (cipher === "salsa20") return [block];
  nacl.lowlevel.crypto_core_hsalsa20(subkey, nonce, KEY, Buffer.from("expand 32-byte k"));
  return [block, subkey];
}

function cipherState(cipher) {
  if (cipher.includes("salsa")) return salsaState(cipher);
  const [key, block] = [KEY.subarray(0, CIPHERS[cipher].keyBytes), Buffer.alloc(32)];
  if (cipher.startsWith("aes")) {
    const ghashKey = node.createCipheriv(cipher.replace(/...$/, "ecb"), key, null).update(block.subarray(16));
    return [roundKeys(key), inverted(roundKeys(key)), ghashKey];
  }
  // Poly1305's key.
  sodium[cipher.startsWith("x") ? "crypto_stream_xchacha20" : "crypto_stream_chacha20_ietf"](
    block,
    nonceOf(cipher),
    key,
  );
  return [block];
}

const DERIVED = {
  hash: (hash) => [node.createHash(hash).update(TEXT).digest()],
  hmac: async (hash) => [...(await keyed(hash, KEY)), node.createHmac(hash, KEY).update(TEXT).digest()],
  hkdf: async (hash) => [
    ...(await keyed(hash, KEY)),
    ...(await keyed(hash, node.createHmac(hash, KEY).update(TEXT).digest())),
    Buffer.from(node.hkdfSync(hash, TEXT, KEY, "", 64)),
  ],
  totp: (hash) => keyed(hash, KEY),
  encrypt: cipherState,
  decrypt: cipherState,
  sign: () => [node.createHash("sha512").update(KEY).digest()],
  agree() {
    const shared = Buffer.alloc(32);
    sodium.crypto_scalarmult(shared, KEY, THEIR_KEY);
    return [shared, Buffer.from(nacl.box.before(Uint8Array.from(THEIR_KEY), Uint8Array.from(KEY)))];
  },
  pbkdf2: async (hash) => [...(await keyed(hash, KEY)), node.pbkdf2Sync(KEY, salt, 3, size, hash)],
  async argon2(variant) {
    const cost = { memorySize: ARGON2.memoryKiB, iterations: ARGON2.passes, parallelism: ARGON2.lanes };
    return [Buffer.from(await hashWasm[variant]({ password: KEY, salt, hashLength: size, ...cost }), "hex")];
  },
  scrypt: async () => [
    ...(await keyed("sha256", KEY)),
    node.pbkdf2Sync(KEY, salt, 1, 128 * SCRYPT.r * SCRYPT.p, "sha256"),
    node.scryptSync(KEY, salt, size, SCRYPT),
  ],
};

/** The key, the text and what derives from them, also with the bytes of each word swapped, as SHA reads them. */
async function tracesOf(name) {
  const [call, algorithm] = name.split(" ");
  const wholeWords = (bytes) => Buffer.from(bytes.subarray(0, bytes.length & ~7));
  const traces = [KEY, TEXT, ...(await DERIVED[call](algorithm))];
  return traces.flatMap((bytes) => [bytes, wholeWords(bytes).swap32(), wholeWords(bytes).swap64()]);
}

module.exports = { KEY, TEXT, padStates, roundKeys, tracesOf };
