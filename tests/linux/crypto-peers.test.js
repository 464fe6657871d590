// lockbuf/crypto beside other implementations, on seeded inputs.

const node = require("node:crypto");
const fc = require("fast-check");
const hashWasm = require("hash-wasm");
const { purge, SecureBuffer } = require("lockbuf");
const crypto = require("lockbuf/crypto");
const sodium = require("sodium-native");
const { CIPHERS } = require("../support/ciphers");
const { hexOf, marker, PROPERTY } = require("../support/helpers");

const secret = (bytes) => SecureBuffer.from(bytes);
const hex = (bytes) => Buffer.from(bytes).toString("hex");
const bytesOf = (length) => fc.uint8Array({ minLength: length, maxLength: length }).map((bytes) => Buffer.from(bytes));
/** Around the ends of blocks, of a hash's padding, and of the runs of blocks that vector code takes at once. */
const message = fc
  .tuple(
    fc.constantFrom(1, 16, 32, 56, 64, 112, 128, 256, 512, 1024, 4096),
    fc.constantFrom(-1, 0, 1),
    fc.integer({ min: 1, max: 9999 }),
  )
  .map(([edge, step, seed]) => marker(edge + step, seed));
const short = message.map((bytes) => bytes.subarray(0, 257));
const anyHash = fc.constantFrom("sha1", "sha256", "sha384", "sha512");
const upTo = (max, min = 1) => fc.integer({ min, max });

function always(...parts) {
  return fc.assert(
    fc.asyncProperty(...parts.slice(0, -1), async (...values) => void (await parts.at(-1)(...values))).afterEach(purge),
    {
      ...PROPERTY,
      numRuns: 100,
    },
  );
}

function byPeer(cipher, key, nonce, plaintext, aad) {
  if (cipher === "xchacha20-poly1305") {
    const encrypted = Buffer.alloc(plaintext.length + 16);
    sodium.crypto_aead_xchacha20poly1305_ietf_encrypt(encrypted, plaintext, aad, null, nonce, key);
    return encrypted;
  }
  const peer = node.createCipheriv(cipher, key, nonce, { authTagLength: 16 });
  if (aad) peer.setAAD(aad);
  return Buffer.concat([peer.update(plaintext), peer.final(), ...(aad ? [peer.getAuthTag()] : [])]);
}

function expectSameBothWays(cipher, key, nonce, plaintext, aad) {
  const theirs = byPeer(cipher, key, nonce, plaintext, aad);
  expect(hex(crypto.encrypt(cipher, secret(key), secret(plaintext), { nonce, aad }))).toBe(hex(theirs));
  expect(hexOf(crypto.decrypt(cipher, secret(key), theirs, { nonce, aad }))).toBe(hex(plaintext));
}

test("hashes, HMAC and HKDF agree with node:crypto", () =>
  always(anyHash, short, message, short, upTo(5100), (name, key, data, info, size) => {
    expect(hexOf(crypto.hash(name, [secret(key), data]))).toBe(
      node.createHash(name).update(key).update(data).digest("hex"),
    );
    const tag = node.createHmac(name, key).update(data).digest();
    expect([
      hexOf(crypto.hmac(name, secret(key), data)),
      crypto.verify(`hmac-${name}`, secret(key), data, tag),
    ]).toEqual([hex(tag), true]);
    const expected = hex(node.hkdfSync(name, data, key, info, size));
    expect(hexOf(crypto.hkdf(name, secret(data), { salt: key, info, size }))).toBe(expected);
    expect(hexOf(crypto.hkdfExpand(name, secret(tag), { info, size }))).toBe(expected);
  }));

for (const [cipher, { keyBytes, nonceBytes, aead }] of Object.entries(CIPHERS)) {
  const nonce = cipher.endsWith("gcm") ? fc.oneof(bytesOf(12), bytesOf(16)) : bytesOf(nonceBytes);
  test(`${cipher} agrees with its peer, in both directions`, () =>
    always(bytesOf(keyBytes), nonce, message, aead ? short : fc.constant(undefined), (...values) =>
      expectSameBothWays(cipher, ...values),
    ));
}

test("CTR's counter carries over 32, 64 and 128 bits as OpenSSL's does", () => {
  for (const ones of [4, 8, 16]) {
    for (const last of [0xff, 0xfb, 0xe0]) {
      const nonce = Buffer.alloc(16, 7)
        .fill(0xff, 16 - ones)
        .fill(last, 15);
      for (const bits of [128, 256]) expectSameBothWays(`aes-${bits}-ctr`, marker(bits / 8), nonce, marker(1000));
    }
  }
});

test("GCM's counter wraps within 32 bits, which a 16-byte nonce can bring about", () => {
  const [key, nonce] = [Buffer.alloc(16), Buffer.from("9a8767b31abe655bc5580091f80d2d98", "hex")];
  const stream = byPeer("aes-128-gcm", key, nonce, Buffer.alloc(64), Buffer.of()).subarray(0, 64);
  const counters = node.createDecipheriv("aes-128-ecb", key, null).setAutoPadding(false).update(stream);
  expect([12, 28, 44, 60].map((at) => counters.readInt32BE(at))).toEqual([-2, -1, 0, 1]);
  expectSameBothWays("aes-128-gcm", key, nonce, marker(1000), marker(5));
});

test("Ed25519 and X25519 agree with node:crypto and sodium-native", () =>
  always(bytesOf(32), bytesOf(32), message, (seed, other, data) => {
    const [open, both, signature, shared] = [32, 64, 64, 32].map((length) => Buffer.alloc(length));
    sodium.crypto_sign_seed_keypair(open, both, seed);
    sodium.crypto_sign_detached(signature, data, both);
    expect([crypto.publicKey("ed25519", secret(seed)), crypto.sign("ed25519", secret(seed), data)]).toEqual([
      open,
      signature,
    ]);
    const key = node.createPublicKey({
      format: "jwk",
      key: { kty: "OKP", crv: "Ed25519", x: open.toString("base64url") },
    });
    expect(node.verify(null, data, key, signature)).toBe(true);

    sodium.crypto_scalarmult_base(open, other);
    sodium.crypto_scalarmult(shared, other, crypto.publicKey("x25519", secret(seed)));
    expect(hexOf(crypto.sharedSecret("x25519", secret(seed), open))).toBe(hex(shared));
  }));

test("the PKCS #8 keys that node:crypto exports are read", () => {
  for (const curve of ["ed25519", "x25519"]) {
    const { privateKey, publicKey } = node.generateKeyPairSync(curve);
    const ours = crypto.publicKey(curve, secret(privateKey.export({ format: "der", type: "pkcs8" })));
    expect(ours.toString("base64url")).toBe(publicKey.export({ format: "jwk" }).x);
  }
});

test("PBKDF2 and scrypt agree with node:crypto", () =>
  always(anyHash, short, short, upTo(200), upTo(8), upTo(5), upTo(3), async (name, password, salt, size, log, r, p) => {
    expect(hexOf(await crypto.pbkdf2(name, secret(password), { salt, size, iterations: log }))).toBe(
      hex(node.pbkdf2Sync(password, salt, log, size, name)),
    );
    const cost = { N: 2 ** log, r, p };
    expect(hexOf(await crypto.scrypt(secret(password), { salt, size, ...cost }))).toBe(
      hex(node.scryptSync(password, salt, size, cost)),
    );
  }));

test("Argon2 agrees with hash-wasm, in every variant and with lanes", () => {
  const [variants, passwords] = [
    fc.constantFrom("argon2id", "argon2d", "argon2i"),
    short.filter(({ length }) => length > 0),
  ];
  return always(variants, passwords, upTo(40, 8), upTo(200, 4), upTo(700, 32), upTo(3), upTo(4), async (...values) => {
    const [variant, password, saltBytes, size, memoryKiB, passes, lanes] = values;
    const salt = marker(saltBytes);
    expect(hexOf(await crypto.argon2(variant, secret(password), { salt, size, memoryKiB, passes, lanes }))).toBe(
      await hashWasm[variant]({
        password,
        salt,
        hashLength: size,
        memorySize: memoryKiB,
        iterations: passes,
        parallelism: lanes,
      }),
    );
  });
});

test("Argon2id agrees with sodium-native", async () => {
  const [expected, salt] = [Buffer.alloc(32), marker(16)];
  sodium.crypto_pwhash(expected, marker(), salt, 2, 9 << 20, sodium.crypto_pwhash_ALG_ARGON2ID13);
  const key = await crypto.argon2("argon2id", secret(marker()), {
    salt,
    size: 32,
    memoryKiB: 9 << 10,
    passes: 2,
    lanes: 1,
  });
  expect(hexOf(key)).toBe(hex(expected));
  purge();
});
