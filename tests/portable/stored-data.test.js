// format-1.json was written by the release of commit 84f6bdb. Users have such data, so never write it again.

const { purge, SecureBuffer } = require("lockbuf");
const crypto = require("lockbuf/crypto");
const { CIPHERS } = require("../support/ciphers");
const { hexOf } = require("../support/helpers");
const { aad, keys, messages, password, salt, size, text } = require("./format-1.json");

afterEach(purge);

for (const [cipher, { keyBytes, nonceBytes, aead }] of Object.entries(CIPHERS)) {
  test(`a stored ${cipher} message opens, and its nonce gives the same bytes again`, () => {
    const key = SecureBuffer.from(Uint8Array.from({ length: keyBytes }, (_, i) => i));
    const [stored, options] = [Buffer.from(messages[cipher], "base64"), aead ? { aad } : {}];
    expect(crypto.decrypt(cipher, key, stored, options).exposeString()).toBe(text);
    const again = crypto.encrypt(cipher, key, text, { ...options, nonce: stored.subarray(0, nonceBytes) });
    expect(again.toString("hex")).toBe(stored.toString("hex", nonceBytes));
  });
}

for (const { call, algorithm, options, key } of keys) {
  test(`${algorithm ?? call} with ${JSON.stringify(options)} gives the stored key`, async () => {
    const args = [SecureBuffer.fromString(password), { salt, size, ...options }];
    expect(hexOf(await crypto[call](...(algorithm ? [algorithm, ...args] : args)))).toBe(key);
  });
}
