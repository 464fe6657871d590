// Sealed secrets around every boundary of their format, as the operands and results of every call that takes them.

const node = require("node:crypto");
const fc = require("fast-check");
const { purge, SealedBuffer, SecureBuffer, SecureHeap } = require("lockbuf");
const lockbuf = require("lockbuf/crypto");
const { contentOf } = require("../../dist/api/secure-buffer");
const { codeOf, PROPERTY, thrown } = require("../support/helpers");

const { decrypt, encrypt, hash, hkdf, hmac, pbkdf2, sign, verify } = lockbuf;
const [CHUNK, OVERHEAD, PIECE] = [4096, 24, 1 << 20];
const BOUNDARIES = [0, 16, 2024, CHUNK, 2 * CHUNK, 16 * CHUNK, 17 * CHUNK, PIECE, PIECE + 16 * CHUNK];
const RANDOM = node.createCipheriv("aes-128-ctr", Buffer.alloc(16), Buffer.alloc(16)).update(Buffer.alloc(3 * PIECE));

const size = fc
  .tuple(fc.constantFrom(...BOUNDARIES), fc.integer({ min: -17, max: 17 }))
  .map(([a, b]) => Math.abs(a + b));
const bytes = fc.tuple(fc.nat(99), size).map(([at, length]) => RANDOM.subarray(at, at + length));
const holds = (...args) => fc.assert(fc.property(...args), { ...PROPERTY, numRuns: 20 });

const seal = (plain, options) => SealedBuffer.concat([plain], options);
const KINDS = [(plain) => plain, (plain) => (plain.length > 16 * CHUNK ? seal(plain) : SecureBuffer.from(plain)), seal];
/** Bytes, and the same as parts of every kind. */
const data = fc.array(fc.tuple(bytes, fc.constantFrom(...KINDS)), { maxLength: 3 }).map((parts) => ({
  plain: Buffer.concat(parts.map(([plain]) => plain)),
  parts: () => parts.map(([plain, make]) => make(plain)),
}));

function reveal(secret) {
  if (secret instanceof SecureBuffer) return secret.use((bytes) => Buffer.from(bytes));
  return Buffer.concat(Array.from(secret.chunks(), reveal));
}

function expectBytes(secret, plain) {
  expect(secret.byteLength).toBe(plain.length);
  expect(reveal(secret).equals(plain)).toBe(true);
}

afterEach(purge);

test("concat joins parts of any kind and size", () => {
  holds(data, ({ plain, parts }) => {
    expectBytes(SealedBuffer.concat(parts()), plain);
    expectBytes(SecureBuffer.concat(parts()), plain);
    purge();
  });
});

test("an isolated secret is filled from sealed pieces that meet inside a page", () => {
  const plain = RANDOM.subarray(0, 1 + PIECE + CHUNK);
  expectBytes(SecureBuffer.concat([plain.subarray(0, 1), seal(plain.subarray(1))], { isolated: true }), plain);
});

test("concat takes each part before it asks for the next", () => {
  function* reusing() {
    const part = SecureBuffer.alloc(3000);
    for (let i = 0; i < 50; i++) {
      part.mutate((bytes) => RANDOM.copy(bytes, 0, 3000 * i));
      yield part;
    }
    part.dispose();
  }
  expectBytes(SealedBuffer.concat(reusing()), RANDOM.subarray(0, 150_000));
});

test("a generator that throws, yields no part or purges leaves nothing", () => {
  const heap = new SecureHeap();
  const endings = {
    RangeError: () => Buffer.alloc(-1),
    TypeError: () => 7,
    LockbufError: () => heap.purge() ?? "more",
  };
  function* parts(ending) {
    yield RANDOM.subarray(0, 100_000);
    yield ending();
  }
  for (const [name, ending] of Object.entries(endings)) {
    expect(thrown(() => SealedBuffer.concat(parts(ending), { heap })).name).toBe(name);
    expect(heap.stats()).toMatchObject({ secrets: 0, lockedBytes: 0 });
  }
});

test("what a generator yields goes to the heap of its first secret, and is isolated if any is", () => {
  const [heap, other] = [new SecureHeap(), new SecureHeap()];
  const header = RANDOM.subarray(0, 100_000);
  function* parts() {
    yield header;
    yield SecureBuffer.fromString("first", { heap });
    yield seal("second", { heap: other, isolated: true });
  }
  const joined = SealedBuffer.concat(parts());
  expect(SecureHeap.default.stats().lockedBytes).toBe(0);
  expect(contentOf(joined).isolated).toBe(true);
  other.purge();
  expect(joined.equals(Buffer.concat([header, Buffer.from("firstsecond")]))).toBe(true);
  const chosen = SealedBuffer.concat(parts(), { heap: other });
  heap.purge();
  expect({ joined: joined.disposed, chosen: chosen.disposed }).toEqual({ joined: true, chosen: false });
});

test("the default size of chunks suits the heap's maxBytes", () => {
  const plain = RANDOM.subarray(0, 100_000);
  for (const maxBytes of [1000, 2 * CHUNK]) {
    const sealed = seal(plain, { heap: new SecureHeap({ maxBytes }) });
    expect(Buffer.concat(Array.from(sealed.chunks(), (piece) => piece.use(Buffer.from))).equals(plain)).toBe(true);
  }
});

test("decrypt refuses a string among the parts, which would be ciphertext that is still encoded", () => {
  const key = SecureBuffer.random(32);
  const encoded = encrypt("aes-256-ctr", key, "hello").toString("base64");
  expect(() => decrypt("aes-256-ctr", key, [encoded])).toThrow(/"encrypted\[0\]".*Decode the text first/);
});

test("concat refuses a string or bytes where the parts belong", () => {
  for (const parts of ["text", Buffer.alloc(2), undefined, SecureBuffer.alloc(1)]) {
    expect(thrown(() => SealedBuffer.concat(parts)).name).toBe("TypeError");
  }
});

test("open and slice read a range as ArrayBuffer's slice does", () => {
  const index = fc.option(
    fc.oneof(
      size,
      size.map((at) => -at),
    ),
    { nil: undefined },
  );
  holds(bytes, index, index, (plain, start, end) => {
    const sealed = seal(plain);
    expectBytes(sealed.open({ start, end }), plain.subarray(start, end));
    expectBytes(sealed.slice(start, end), plain.subarray(start, end));
    purge();
  });
});

test("chunks gives pieces of any size, and disposes each when the loop moves on or ends", () => {
  const sealed = seal(RANDOM.subarray(0, 10_000));
  const seen = [];
  for (const piece of sealed.chunks({ size: 3333 })) {
    expect(seen.every(({ disposed }) => disposed)).toBe(true);
    expectBytes(piece, RANDOM.subarray(3333 * seen.length, Math.min(3333 * seen.push(piece), 10_000)));
  }
  for (const piece of sealed.chunks()) if (seen.push(piece)) break;
  expect(seen.map(({ disposed }) => disposed)).toEqual(Array(5).fill(true));
  const pieces = sealed.chunks({ size: 1 });
  sealed.dispose();
  expect(codeOf(() => pieces.next())).toBe("DISPOSED");
});

test("equals compares secrets of either kind and bytes, to the last byte", () => {
  holds(bytes, fc.constantFrom(...KINDS), fc.nat(), (plain, make, at) => {
    const changed = plain.length ? Buffer.from(plain) : Buffer.alloc(1);
    changed[changed.length - 1 - (at % 2) * (at % changed.length)] ^= 1;
    for (const secret of [seal(plain), SecureBuffer.from(plain)]) {
      expect(secret.equals(make(plain))).toBe(true);
      expect(secret.equals(make(changed))).toBe(false);
    }
    purge();
  });
});

test("digests, tags, derived keys and signatures of sealed data are node:crypto's", () => {
  const { privateKey } = node.generateKeyPairSync("ed25519");
  holds(data, bytes, ({ plain, parts }, key) => {
    const tag = node.createHmac("sha512", key).update(plain).digest();
    expectBytes(hash("sha256", parts()), node.createHash("sha256").update(plain).digest());
    expectBytes(hmac("sha512", seal(key), parts()), tag);
    expect(verify("hmac-sha512", seal(key), parts(), tag)).toBe(true);
    const derived = Buffer.from(node.hkdfSync("sha1", RANDOM.subarray(0, 9), plain, "info", 50));
    expectBytes(hkdf("sha1", seal(RANDOM.subarray(0, 9)), { salt: parts(), info: seal("info"), size: 50 }), derived);
    const signer = seal(privateKey.export({ type: "pkcs8", format: "der" }));
    expect(sign("ed25519", signer, parts())).toEqual(node.sign(null, plain, privateKey));
    purge();
  });
});

test("a password may be sealed, and disposed as soon as the call returns", async () => {
  const password = seal("password");
  const key = pbkdf2("sha256", password, { salt: seal("salt"), iterations: 2, size: 32 });
  password.dispose();
  expectBytes(await key, node.pbkdf2Sync("password", "salt", 2, 32, "sha256"));
});

const NONCES = { "aes-256-gcm": 12, "aes-256-cbc": 16, "aes-256-ctr": 16, "chacha20-poly1305": 12, chacha20: 12 };
const KEY = RANDOM.subarray(0, 32);

function byNode(cipher, nonce, plain, aad) {
  // OpenSSL's ChaCha20 takes the counter as the first four bytes of its IV.
  const iv = cipher === "chacha20" ? Buffer.concat([Buffer.alloc(4), nonce]) : nonce;
  const stream = node.createCipheriv(cipher, KEY, iv, aad && { authTagLength: 16 });
  if (aad) stream.setAAD(aad, { plaintextLength: plain.length });
  return Buffer.concat([stream.update(plain), stream.final(), aad ? stream.getAuthTag() : Buffer.alloc(0)]);
}

for (const [cipher, nonceBytes] of Object.entries(NONCES)) {
  const known = node.getCiphers().includes(cipher);
  (known ? test : test.skip)(`${cipher} agrees with node:crypto on sealed data, where the runtime has it`, () => {
    holds(data, bytes, ({ plain, parts }, associated) => {
      const aad = /gcm|poly/.test(cipher) ? associated : undefined;
      const options = { aad: aad && seal(aad) };
      const message = encrypt(cipher, seal(KEY), parts(), options);
      const [nonce, body] = [message.subarray(0, nonceBytes), message.subarray(nonceBytes)];
      expect(body.equals(byNode(cipher, nonce, plain, aad))).toBe(true);
      const cut = [message.subarray(0, 5), seal(message.subarray(5, -3)), message.subarray(-3)];
      expectBytes(decrypt(cipher, seal(KEY), cut, { ...options, seal: true }), plain);
      expectBytes(decrypt(cipher, seal(KEY), body, { ...options, nonce: SecureBuffer.from(nonce) }), plain);
      purge();
    });
  });
}

test("offset begins that far into the key stream", () => {
  holds(fc.constantFrom("chacha20", "aes-256-ctr"), size, (cipher, offset) => {
    const [key, nonce] = [SecureBuffer.from(KEY), RANDOM.subarray(0, NONCES[cipher])];
    const [plain, whole] = [RANDOM.subarray(offset, offset + 99), RANDOM.subarray(0, offset + 99)];
    const expected = encrypt(cipher, key, whole, { nonce }).subarray(offset);
    expect(encrypt(cipher, key, plain, { nonce, offset })).toEqual(expected);
    expectBytes(decrypt(cipher, key, expected, { nonce, offset }), plain);
  });
});

test("an offset that a cipher cannot begin at is refused", () => {
  const key = SecureBuffer.from(KEY);
  expect(thrown(() => encrypt("aes-256-gcm", key, "text", { offset: 1 })).name).toBe("TypeError");
  for (const offset of [-1, 0.5, 2 ** 38]) {
    expect(thrown(() => encrypt("chacha20", key, "text", { offset })).code).toBe("ERR_OUT_OF_RANGE");
  }
});

test("with seal, a wrong tag or padding gives nothing, and leaves no lock", () => {
  const [key, heap] = [SecureBuffer.from(KEY), new SecureHeap()];
  for (const cipher of ["aes-256-gcm", "xchacha20-poly1305", "aes-256-cbc"]) {
    const message = encrypt(cipher, key, RANDOM.subarray(0, PIECE));
    message[message.length - 17] ^= 0x80;
    expect(codeOf(() => decrypt(cipher, key, message, { seal: true, heap }))).toBe("DECRYPT_FAILED");
    expect(heap.stats()).toMatchObject({ secrets: 0, lockedBytes: 0 });
  }
});

describe("a chunk that is out of place is CORRUPTED", () => {
  const chunk = ({ arrays }, index) => arrays[0].subarray(index * (CHUNK + OVERHEAD), (index + 1) * (CHUNK + OVERHEAD));
  const changes = {
    changed: (sealed) => chunk(sealed, 1).reverse(),
    "a copy of another": (sealed) => chunk(sealed, 1).set(chunk(sealed, 0)),
    "another secret's": (sealed) => chunk(sealed, 1).set(chunk(contentOf(seal(RANDOM)), 1)),
    "in arrays that changed places": ({ arrays }) => arrays.reverse(),
    "missing at the end": (sealed) => Object.assign(sealed, { length: sealed.length - CHUNK }),
  };
  for (const [name, change] of Object.entries(changes)) {
    test(name, () => {
      const sealed = seal(RANDOM.subarray(0, 2 * PIECE));
      change(contentOf(sealed));
      const reads = [() => sealed.open(), () => sealed.slice(1), () => hash("sha256", sealed), () => reveal(sealed)];
      for (const read of reads) expect(codeOf(read)).toBe("CORRUPTED");
      expect(SecureHeap.default.stats().secrets).toBe(0);
    });
  }
});

test("dispose wipes every chunk, and no byte of a neighbour's", () => {
  const small = ["before", "between", "after"].map((text) => seal(text));
  const large = seal(RANDOM);
  const { arrays } = contentOf(large);
  for (const sealed of [small[1], large]) sealed.dispose();
  expect(arrays.every((array) => Buffer.alloc(array.length).equals(array))).toBe(true);
  expect(`${reveal(small[0])} ${reveal(small[2])}`).toBe("before after");
});

test("short secrets that outlive their neighbours keep their bytes", () => {
  const plainOf = (index) => RANDOM.subarray(index, index + 1 + ((index * 37) % 700));
  const all = Array.from({ length: 3000 }, (_, index) => ({ sealed: seal(plainOf(index)), index }));
  const survivors = all.filter(({ sealed, index }) => index % 10 === 0 || sealed.dispose());
  for (const { sealed, index } of survivors) expectBytes(sealed, plainOf(index));
});

test("2,000 isolated secrets are the parts of one digest", () => {
  const heap = new SecureHeap({ onLockFailure: "warn" });
  const parts = Array.from({ length: 2000 }, (_, at) =>
    SecureBuffer.from(RANDOM.subarray(at, at + 1), { heap, isolated: true }),
  );
  expectBytes(hash("sha256", parts), node.createHash("sha256").update(RANDOM.subarray(0, 2000)).digest());
});

test("each Buffer that a call returns has an ArrayBuffer of its own", () => {
  const key = SecureBuffer.from(KEY);
  const results = [0, 1, 100, 5000].map((size) => encrypt("aes-256-gcm", key, RANDOM.subarray(0, size)));
  results.push(sign("hmac-sha1", key, ""), sign("ed25519", key, ""), lockbuf.publicKey("x25519", key));
  for (const result of results) expect(result.buffer.byteLength).toBe(result.length);
});

test("a secret that takes several stacks to seal opens whole", () => {
  const heap = new SecureHeap({ onLockFailure: "warn" });
  const longest = Buffer.concat([RANDOM, RANDOM, RANDOM]);
  for (const length of [4 * PIECE, 4 * PIECE + 1, longest.length]) {
    const plain = longest.subarray(0, length);
    const opened = SecureBuffer.from(plain, { heap }).seal().open();
    expect(opened.equals(plain)).toBe(true);
    opened.dispose();
  }
});
