// NaCl's secretbox and box, and Salsa20, against libsodium.

const { createHash } = require("node:crypto");
const { purge, SecureBuffer } = require("lockbuf");
const { decrypt, encrypt, publicKey, sharedSecret } = require("lockbuf/crypto");
const sodium = require("sodium-native");
const { hexOf, marker } = require("../support/helpers");
const { run, smallPages } = require("../support/parent");

afterEach(purge);

const SECRETBOX = "xsalsa20-poly1305";
const [KEY, NONCE] = [marker(32, 1), marker(24, 2)];

/** What a function of libsodium writes into its first argument. */
function bySodium(name, size, ...inputs) {
  const output = Buffer.alloc(size);
  sodium[name](output, ...inputs);
  return output;
}

test("secretbox and box agree both ways", () => {
  const [ours, theirs] = [SecureBuffer.from(KEY), marker(32, 3)];
  const shared = sharedSecret("x25519-hsalsa20", ours, bySodium("crypto_scalarmult_base", 32, theirs));
  for (const text of [0, 1, 15, 16, 31, 32, 33, 95, 96, 97, 4096, 20_001].map((length) => marker(length, 4))) {
    for (const [key, boxed] of [
      [ours, bySodium("crypto_secretbox_easy", text.length + 16, text, NONCE, KEY)],
      [shared, bySodium("crypto_box_easy", text.length + 16, text, NONCE, publicKey("x25519", ours), theirs)],
    ]) {
      expect(encrypt(SECRETBOX, key, text, { nonce: NONCE }).toString("hex")).toBe(boxed.toString("hex"));
      expect(hexOf(decrypt(SECRETBOX, key, boxed, { nonce: NONCE }))).toBe(text.toString("hex"));
    }
  }
});

smallPages("under 64 KiB, a sealed text of 3 MB goes into a secretbox and comes out of it", async () => {
  const text = Buffer.alloc(3e6, marker(1000));
  const boxed = bySodium("crypto_secretbox_easy", text.length + 16, text, NONCE, KEY);
  expect(await run("nacl/large", { args: [text.length / 1000], limits: { memlock: 64 << 10 } })).toEqual({
    digest: createHash("sha256").update(boxed).digest("hex"),
    cameBack: true,
  });
});

test("Salsa20 gives libsodium's key stream from any offset, also past 2 ** 32 blocks", () => {
  const [key, nonce, text] = [SecureBuffer.from(KEY), marker(8, 5), marker(200, 6)];
  for (const offset of [0, 1, 63, 64, 1000, 64 * (2 ** 32 - 1) + 7]) {
    const padded = Buffer.concat([Buffer.alloc(offset % 64), text]);
    const whole = bySodium("crypto_stream_salsa20_xor_ic", padded.length, padded, nonce, Math.floor(offset / 64), KEY);
    const expected = whole.subarray(offset % 64);
    expect(encrypt("salsa20", key, text, { nonce, offset }).toString("hex")).toBe(expected.toString("hex"));
    expect(hexOf(decrypt("salsa20", key, [nonce, expected], { offset }))).toBe(text.toString("hex"));
  }
});
