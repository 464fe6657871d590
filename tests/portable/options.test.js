const { constants, readFileSync, writeFileSync } = require("node:fs");
const { join } = require("node:path");
const lockbuf = require("lockbuf");
const crypto = require("lockbuf/crypto");
const { hexOf, scratchFolders, thrown, warningsOf } = require("../support/helpers");

const { SecureBuffer, SecureHeap, readSecret, writeSecret } = lockbuf;
const scratch = scratchFolders();

afterEach(lockbuf.purge);

/** Stands for a secret among the options. */
const WORD = "hunter2";
const key = () => SecureBuffer.from(Buffer.alloc(32, 7));
const [nonce, iv, salt] = [Buffer.alloc(12, 1), Buffer.alloc(16, 2), Buffer.alloc(16, 3)];
const COSTS = { salt, memoryKiB: 8, passes: 1, lanes: 1, size: 32 };
const message = () => crypto.encrypt("aes-256-gcm", key(), "text", { nonce });

function file(text) {
  const path = join(scratch(), "key");
  if (text) writeFileSync(path, text);
  return path;
}

const CALLS = {
  encrypt: (options) => crypto.encrypt("aes-256-gcm", key(), "text", options),
  decrypt: (options) => crypto.decrypt("aes-256-gcm", key(), message(), { nonce, ...options }),
  cbc: (options) => crypto.decrypt("aes-256-cbc", key(), crypto.encrypt("aes-256-cbc", key(), "text"), options),
  hash: (options) => crypto.hash("sha256", "text", options),
  hkdf: (options) => crypto.hkdf("sha256", key(), { size: 32, ...options }),
  hkdfExpand: (options) => crypto.hkdfExpand("sha256", key(), { size: 32, ...options }),
  pbkdf2: (options) => crypto.pbkdf2("sha256", key(), { salt, iterations: 1, size: 32, ...options }),
  argon2: (options) => crypto.argon2("argon2id", key(), { ...COSTS, ...options }),
  scrypt: (options) => crypto.scrypt(key(), { salt, N: 16, r: 1, p: 1, size: 32, ...options }),
  totp: (options) => crypto.totp(key(), options),
  randomPassword: (options) => crypto.randomPassword(options),
  readSecret: (options) => readSecret(file("00ff"), options),
  writeSecret: (options) => writeSecret(file(), key(), options),
  fromString: (options) => SecureBuffer.fromString("00ff", options),
  takeEnv: (options) => SecureBuffer.takeEnv("UNSET", options),
};

/** The call, its options, and what the message must say. */
const REFUSED = [
  ["encrypt", { additionalData: Buffer.from(WORD) }, '"aad"'],
  ["encrypt", { associatedData: WORD }, '"aad"'],
  ["encrypt", { additionalData: WORD, aad: "other" }, '"aad"'],
  ["encrypt", { iv: nonce }, '"nonce"'],
  ["encrypt", Object.create({ iv: nonce }), '"nonce"'],
  ["encrypt", { name: "AES-CBC" }, "first argument"],
  ["encrypt", { outputEncoding: "hex" }, "encode"],
  ["cbc", { iv }, '"nonce"'],
  ["cbc", iv, "{ nonce"],
  ["cbc", new ArrayBuffer(16), "{ nonce"],
  ["cbc", { padding: false }, "PKCS #7"],
  ["decrypt", { iv: Buffer.alloc(12) }, '"nonce"'],
  ["decrypt", { authTagLength: 12 }, "16 bytes"],
  ["decrypt", { tagLength: 96 }, "16 bytes"],
  ["decrypt", { authTag: Buffer.alloc(16) }, "after the ciphertext"],
  ["hash", { outputLength: 16 }, "slice"],
  ["hash", { key: WORD }, "hmac"],
  ["hash", new SecureHeap(), "{ heap"],
  ["hkdf", { hash: { name: "SHA-512" } }, "first argument"],
  ["hkdf", { context: WORD }, '"info"'],
  ["hkdfExpand", { salt }, "hkdf"],
  ["pbkdf2", { digest: "sha1" }, "first argument"],
  ["pbkdf2", { keylen: 64 }, '"size"'],
  ["argon2", { secret: Buffer.from(WORD) }, '"pepper"'],
  ["argon2", { associatedData: Buffer.from(WORD) }, '"aad"'],
  ["argon2", { v: 0x10 }, '"version"'],
  ["argon2", { type: 1 }, "variant"],
  ["argon2", { memoryKiB: undefined, memoryCost: 8 }, '"memoryKiB"'],
  ["argon2", { timeCost: 3 }, '"passes"'],
  ["argon2", { parallelism: 4 }, '"lanes"'],
  ...["argon2", "scrypt", "pbkdf2"].map((call) => [call, { timeout: 1000 }, '"signal"']),
  ["scrypt", { cost: 1024 }, '"N"'],
  ["scrypt", { maxmem: 1024 }, '"maxMemory"'],
  ["totp", { algorithm: "SHA256" }, '"hash"'],
  ["totp", { algorithm: "SHA1", hash: "sha256" }, '"hash"'],
  ["totp", { step: 60 }, '"period"'],
  ["totp", { timestamp: 0 }, '"time"'],
  ["totp", { counter: 0 }, '"time"'],
  ["totp", { encoding: "base32" }, "decode"],
  ["randomPassword", { symbols: true }, '"alphabet"'],
  ["randomPassword", { numbers: false }, '"alphabet"'],
  ["randomPassword", { exclude: "0O" }, '"alphabet"'],
  ["randomPassword", { excludeSimilarCharacters: true }, '"alphabet"'],
  ["readSecret", { encoding: "hex" }, '"format"'],
  ["readSecret", "hex", "{ format"],
  ["readSecret", { start: 2 }, "slice"],
  ["readSecret", { end: 0 }, "first"],
  ["writeSecret", { flag: "wx" }, '"exclusive"'],
  ["writeSecret", { flag: constants.O_CREAT | constants.O_EXCL }, '"exclusive"'],
  ["writeSecret", { flag: "a" }, "append"],
  ["writeSecret", { mode: 0o400 }, "0600"],
  ["writeSecret", { encoding: "hex" }, "encode"],
  ["fromString", { format: "hex" }, '"encoding"'],
  ["fromString", ["hex"], "{ encoding"],
  ["takeEnv", { encoding: "base64" }, "decode"],
];

const HARMLESS = [
  ["encrypt", { name: "AES-GCM", tagLength: 128, additionalData: new Uint8Array(0), iv: undefined, ad: null }],
  ["encrypt", { additionalData: WORD, aad: WORD, heap: SecureHeap.default }],
  ["decrypt", { iv: Uint8Array.from(nonce), authTagLength: 16, algorithm: "aes-256-gcm" }],
  ["decrypt", { iv: nonce.toString("base64"), authTag: message().subarray(-16) }],
  ["cbc", { padding: "PKCS7", autoPadding: true }],
  ["hash", { outputLength: 32, encoding: "utf8" }],
  ["hkdf", { hash: "SHA-256", length: 256 }],
  ["pbkdf2", { digest: "sha256", keylen: 32, algorithm: "aes-256-gcm" }],
  ["argon2", { version: 0x13, type: 2, raw: true, memoryCost: 8, timeCost: 1, parallelism: 1, hashLength: 32 }],
  ["argon2", { v: 2, type: "vault", nonce, memlimit: 8192, secret: Buffer.alloc(0) }],
  ["scrypt", { maxmem: 64 << 20, cost: 16, logN: 4 }],
  ["totp", { algorithm: "SHA1", step: 30, epoch: 0 }],
  ["totp", { algorithm: "SHA-256", hash: "sha256" }],
  ["randomPassword", { numbers: true, symbols: false, uppercase: true, exclude: "", strict: false }],
  ["randomPassword", { alphabet: "ab!", symbols: true, numbers: false, excludeSimilarCharacters: true }],
  ["readSecret", { encoding: "utf8", flag: "r", start: 0 }],
  ["readSecret", { encoding: "hex", format: "hex" }],
  ["writeSecret", { flag: "w", mode: 0o600, flush: true, encoding: "utf-8" }],
  ["writeSecret", { flag: "wx", exclusive: true }],
  ["fromString", { format: "hex", encoding: "hex" }],
];

/** The messages of the warnings that `work` gives. */
for (const [call, options, advice] of REFUSED) {
  const what = options.constructor === Object ? `{ ${Object.keys(options)} }` : options.constructor.name;
  test(`${call} refuses ${what}, says ${advice}, and shows no value`, async () => {
    const error = await (async () => CALLS[call](options))().catch((error) => error);
    expect(error?.name).toBe("TypeError");
    expect(error.code).toMatch(/^ERR_INVALID_ARG_(TYPE|VALUE)$/);
    expect(error.message).toContain(advice);
    expect(error.message).not.toContain(WORD);
  });
}

for (const [call, options] of HARMLESS) {
  test(`${call} accepts { ${Object.keys(options)} } in silence where they ask for what it does anyway`, async () => {
    expect(await warningsOf(() => CALLS[call](options))).toEqual([]);
  });
}

test("a refused flag leaves the file as it was", () => {
  const path = file("old");
  expect(thrown(() => lockbuf.writeSecretSync(path, key(), { flag: "wx" })).name).toBe("TypeError");
  expect(readFileSync(path, "utf8")).toBe("old");
});

test("a header with a name of its own derives the same key, with one warning for any number of calls", async () => {
  const expected = hexOf(await CALLS.argon2());
  const warnings = await warningsOf(async () => {
    for (let i = 0; i < 3; i++) expect(hexOf(await CALLS.argon2({ name: WORD }))).toBe(expected);
  });
  expect(warnings).toEqual(['argon2 ignores the option "name". The nearest name that it knows is "lanes".']);
});

test("a class's getter is checked as a property is, also an inherited one", async () => {
  class Mode {
    get flag() {
      return "wx";
    }
  }
  class Misspelt {
    get isolate() {
      throw new Error("It was run.");
    }
    describe() {}
  }
  class Own {
    get heap() {
      return lockbuf.SecureHeap.default;
    }
  }
  expect(thrown(() => lockbuf.writeSecretSync(file("old"), key(), new (class extends Mode {})())).message).toContain(
    "exclusive",
  );
  expect(await warningsOf(() => SecureBuffer.random(1, new Misspelt()))).toEqual([
    expect.stringContaining('"isolate"'),
  ]);
  expect(await warningsOf(() => SecureBuffer.random(1, new Own()))).toEqual([]);
});

test("a misspelt name's warning has the right one", async () => {
  for (const [wrong, right] of Object.entries({ maxbytes: "maxBytes", isolate: "isolated", fromat: "format" })) {
    const [warning] = await warningsOf(() => CALLS.readSecret({ [wrong]: true }));
    expect(warning).toContain(`is "${right}"`);
  }
});

test("names that may be secrets are not shown, and share one warning", async () => {
  const options = { [WORD]: 1, "correct horse": 1, xKqPzRmWvTnB: 1, ...Buffer.alloc(32) };
  const warnings = await warningsOf(() => SecureBuffer.alloc(1, options));
  expect(warnings).toEqual(["alloc ignores an option whose name may be a secret."]);
});
