// NaCl's secretbox and box, against tweetnacl. tests/linux/nacl.test.js has libsodium.

const fc = require("fast-check");
const { purge, SealedBuffer, SecureBuffer, SecureHeap } = require("lockbuf");
const { decrypt, encrypt, publicKey, sharedSecret } = require("lockbuf/crypto");
const nacl = require("tweetnacl");
const { codeOf, hexOf, marker, PROPERTY, thrown } = require("../support/helpers");

afterEach(purge);

const SECRETBOX = "xsalsa20-poly1305";
/** tweetnacl takes no array of another realm, as a Buffer is under Jest. */
const bytesOf = (length, seed) => Uint8Array.from(marker(length, seed));
const [KEY, NONCE] = [bytesOf(32, 1), bytesOf(24, 2)];
const hex = (bytes) => Buffer.from(bytes).toString("hex");

test("secretbox agrees both ways, wherever the text is cut into open and sealed parts", () => {
  const key = SecureBuffer.from(KEY);
  const inParts = (bytes, at) => [bytes.subarray(0, at), SealedBuffer.concat([bytes.subarray(at)])];
  const agrees = (length, cut, seal) => {
    const text = bytesOf(length, 3);
    const theirs = nacl.secretbox(text, NONCE, KEY);
    expect(hex(encrypt(SECRETBOX, key, inParts(text, cut), { nonce: NONCE }))).toBe(hex(theirs));
    const opened = decrypt(SECRETBOX, key, inParts(theirs, cut), { nonce: NONCE, seal });
    expect(opened.equals(text)).toBe(true);
    opened.dispose();
  };
  const lengths = fc.oneof(fc.nat(130), fc.integer({ min: 4070, max: 4120 }), fc.nat(10_000));
  fc.assert(fc.property(lengths, fc.nat(100), fc.boolean(), agrees), PROPERTY);
});

test("with no nonce given, the bytes are a random nonce and then the secretbox", () => {
  const key = SecureBuffer.from(KEY);
  const [stored, again] = [1, 2].map(() => Uint8Array.from(encrypt(SECRETBOX, key, "entry")));
  expect(hex(nacl.secretbox.open(stored.subarray(24), stored.subarray(0, 24), KEY))).toBe(hex("entry"));
  expect(decrypt(SECRETBOX, key, stored).exposeString()).toBe("entry");
  expect(hex(again.subarray(0, 24))).not.toBe(hex(stored.subarray(0, 24)));
});

test("a secretbox that is changed or cut at any byte is DECRYPT_FAILED, and leaves nothing", () => {
  const [key, heap] = [SecureBuffer.from(KEY), new SecureHeap()];
  const whole = encrypt(SECRETBOX, key, marker(37));
  for (let at = 0; at < whole.length; at++) {
    for (const bad of [whole.subarray(0, at), Buffer.from(whole).fill(whole[at] ^ 1, at, at + 1)]) {
      expect(codeOf(() => decrypt(SECRETBOX, key, bad, { heap, seal: at % 2 === 0 }))).toBe("DECRYPT_FAILED");
    }
  }
  expect(heap.stats().secrets).toBe(0);
});

test("secretbox refuses associated data and an offset, which it would ignore", () => {
  for (const options of [{ aad: "header" }, { offset: 64 }]) {
    expect(codeOf(() => encrypt(SECRETBOX, SecureBuffer.from(KEY), "", options))).toBe("ERR_INVALID_ARG_VALUE");
  }
});

test("box agrees both ways", () => {
  const [ours, them, text] = [SecureBuffer.from(KEY), nacl.box.keyPair.fromSecretKey(bytesOf(32, 4)), bytesOf(50, 5)];
  const [key, ourPublic] = [
    sharedSecret("x25519-hsalsa20", ours, them.publicKey),
    Uint8Array.from(publicKey("x25519", ours)),
  ];
  expect(hexOf(key)).toBe(hex(nacl.box.before(ourPublic, them.secretKey)));
  const theirs = nacl.box(text, NONCE, ourPublic, them.secretKey);
  expect(hexOf(decrypt(SECRETBOX, key, theirs, { nonce: NONCE }))).toBe(hex(text));
  expect(hex(encrypt(SECRETBOX, key, text, { nonce: NONCE }))).toBe(hex(theirs));
});

test("box refuses a public key that makes the shared secret all zeros", () => {
  const ofOrderEight = "e0eb7a7c3b41b8ae1656e3faf19fc46ada098deb9c32b1fd866205165f49b800";
  for (const weak of ["00".repeat(32), `01${"00".repeat(31)}`, ofOrderEight, `ec${"ff".repeat(30)}7f`]) {
    const error = thrown(() => sharedSecret("x25519-hsalsa20", SecureBuffer.from(KEY), Buffer.from(weak, "hex")));
    expect(error).toMatchObject({ code: "ERR_INVALID_ARG_VALUE", message: expect.stringContaining("zero") });
  }
});
