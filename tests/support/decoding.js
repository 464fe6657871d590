// Calling decodeKey, and what to expect of it.

const node = require("node:crypto");
const fc = require("fast-check");
const { SecureBuffer, SecureHeap } = require("lockbuf");
const { decodeKey } = require("lockbuf/crypto");
const { hexOf, PROPERTY } = require("./helpers");
const { pairOf, pkcs8Of, spkiOf } = require("./keys");

const secret = (bytes) => SecureBuffer.from(Buffer.from(bytes));
function decode(file, passphrase, options) {
  const [text, word] = [secret(file), passphrase === undefined ? undefined : secret(passphrase)];
  return decodeKey(text, { passphrase: word, ...options }).finally(() => text.dispose());
}

const pemOf = (type, form = "pkcs8", options = {}) =>
  pairOf(type).privateKey.export({ type: form, format: "pem", ...options });

async function expectKey(decoding, type, pair = pairOf(type)) {
  const { key, publicKey, ...rest } = await decoding;
  expect({ ...rest, key: hexOf(key), publicKey: publicKey.toString("hex") }).toEqual({
    type,
    key: pkcs8Of(pair).toString("hex"),
    publicKey: spkiOf(pair).toString("hex"),
  });
}

const expectRefusal = (decoding, code, words) =>
  expect(decoding).rejects.toMatchObject({ code: `ERR_LOCKBUF_${code}`, message: expect.stringContaining(words) });

async function expectOnlyCodedErrors(files, passphrase) {
  const heap = new SecureHeap();
  const edit = fc.tuple(fc.nat(), fc.nat(2), fc.uint8Array({ maxLength: 2 }));
  const survives = async (file, edits) => {
    const bytes = [...file];
    // Half of the edits go to the headers.
    for (const [at, count, added] of edits) bytes.splice((at >> 1) % (at & 1 ? 120 : bytes.length), count, ...added);
    const outcome = await decode(bytes, passphrase, { heap }).then(
      ({ key, publicKey }) => {
        const read = key.use((der) => node.createPrivateKey({ key: der, type: "pkcs8", format: "der" }));
        expect(spkiOf({ publicKey: node.createPublicKey(read) })).toEqual(publicKey);
        key.dispose();
        return "a sound key";
      },
      (error) => error.code ?? error.message,
    );
    expect(outcome).toMatch(/^a sound key|^ERR_LOCKBUF_(BAD_ENCODING|UNSUPPORTED|DECRYPT_FAILED|TOO_LARGE)$/);
    expect(heap.stats().secrets).toBe(0);
  };
  const edits = fc.array(edit, { minLength: 1, maxLength: 2 });
  await fc.assert(fc.asyncProperty(fc.constantFrom(...files), edits, survives), { ...PROPERTY, numRuns: 600 });
}

module.exports = { secret, decode, pemOf, expectKey, expectRefusal, expectOnlyCodedErrors };
