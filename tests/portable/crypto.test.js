const { purge, SecureBuffer, SecureHeap, status } = require("lockbuf");
const crypto = require("lockbuf/crypto");
const { secretOf } = require("../../dist/api/secure-buffer");
const { CIPHERS } = require("../support/ciphers");
const { codeOf, hexOf, marker, thrown } = require("../support/helpers");

const { decrypt, encrypt, hash, hkdf, hkdfExpand, hmac, publicKey, randomPassword, sharedSecret, sign, totp, verify } =
  crypto;
const bytes = (hex) => Buffer.from(hex, "hex");
const secret = (hex) => SecureBuffer.from(bytes(hex));
const counting = (length, from = 0) => Buffer.from(Array.from({ length }, (_, i) => from + i));

afterEach(purge);

test("the entry point exports the documented functions, and no more", () => {
  expect(Object.keys(crypto).sort().join(" ")).toBe(
    "aesKdf argon2 decodeKey decrypt encrypt hash hkdf hkdfExpand hmac hotp parseOtpauth pbkdf2 privateDecrypt publicEncrypt publicKey randomPassword scrypt sharedSecret sign totp verify",
  );
});

describe("published vectors", () => {
  test("SHA-1 and SHA-2 of abc, from FIPS 180", () => {
    expect(["sha1", "sha256", "sha384", "sha512"].map((name) => hexOf(hash(name, "abc")))).toEqual([
      "a9993e364706816aba3e25717850c26c9cd0d89d",
      "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad",
      "cb00753f45a35e8bb5a03d699ac65007272c32ab0eded1631a8b605a43ff5bed8086072ba1e7cc2358baeca134c825a7",
      "ddaf35a193617abacc417349ae20413112e6fa4e89a97ea20a9eeee64b55d39a2192992a274fc1a836ba3c23a3feebbd454d4423643ce80e2a9ac94fa54ca49f",
    ]);
  });

  test("HMAC, from RFC 2202 and RFC 4231", () => {
    const [key, data] = [SecureBuffer.fromString("Jefe"), "what do ya want for nothing?"];
    const tags = {
      sha1: "effcdf6ae5eb2fa2d27416d5f184df9c259a7c79",
      sha256: "5bdcc146bf60754e6a042426089575c75a003f089d2739839dec58b964ec3843",
      sha384: "af45d2e376484031617f78d2b58a6b1b9c7ef464f5a01b47e42ec3736322445e8e2240ca5e69e2c78b3239ecfab21649",
      sha512:
        "164b7a7bfcf819e2e395fbe73b56e0a387bd64222e831fd610270cd7ea2505549758bf75c05a994a6d034f65f8f0e6fdcaeab1a34d4a6b4b636e070a38bce737",
    };
    for (const [name, tag] of Object.entries(tags)) {
      expect([hexOf(hmac(name, key, data)), sign(`hmac-${name}`, key, data).toString("hex")]).toEqual([tag, tag]);
      const attempts = [tag, tag.slice(0, -2), `${tag}00`, `00${tag.slice(2)}`, ""];
      expect(attempts.map((each) => verify(`hmac-${name}`, key, data, bytes(each)))).toEqual([
        true,
        false,
        false,
        false,
        false,
      ]);
    }
  });

  test("HKDF, from RFC 5869", () => {
    const [key, info] = [secret("0b".repeat(22)), counting(10, 0xf0)];
    const extracted = secret("077709362c2e32df0ddc3f0dc47bba6390b6c73bb50f9c3122ec844ad7c2b3e5");
    const expected = "3cb25f25faacd57a90434f64d0362f2a2d2d0a90cf1a5a4c5db02d56ecc4c5bf34007208d5b887185865";
    expect(hexOf(hkdf("sha256", key, { salt: counting(13), info, size: 42 }))).toBe(expected);
    expect(hexOf(hkdfExpand("sha256", extracted, { info, size: 42 }))).toBe(expected);
    expect(hexOf(hkdf("sha256", key, { size: 42 }))).toBe(
      "8da4e775a563c18f715f802a063c5a31b8a11f5c5ee1879ec3454e5f3c738d2d9d201395faa4b61a96c8",
    );
  });

  test("AES, from the GCM specification and SP 800-38A", () => {
    const block = "6bc1bee22e409f96e93d7e117393172a";
    const [key128, key256] = [
      "2b7e151628aed2a6abf7158809cf4f3c",
      "603deb1015ca71be2b73aef0857d77811f352c073b6108d72d9810a30914dff4",
    ];
    const [zeros, noNonce] = ["00".repeat(16), Buffer.alloc(12)];
    for (const [cipher, key, nonce, plaintext, start] of [
      ["aes-128-gcm", zeros, noNonce, zeros, "0388dace60b6a392f328c2b971b2fe78ab6e47d42cec13bdf53a67b21257bddf"],
      [
        "aes-256-gcm",
        zeros + zeros,
        noNonce,
        zeros,
        "cea7403d4d606b6e074ec5d3baf39d18d0d1c8a799996bf0265b98b5d48ab919",
      ],
      ["aes-128-cbc", key128, counting(16), block, "7649abac8119b246cee98e9b12e9197d"],
      ["aes-256-cbc", key256, counting(16), block, "f58c4c04d6e5f1ba779eabfb5f7bfbd6"],
      ["aes-128-ctr", key128, counting(16, 0xf0), block, "874d6191b620e3261bef6864990db6ce"],
      ["aes-256-ctr", key256, counting(16, 0xf0), block, "601ec313775789a5b7a7f504bbf3d228"],
    ]) {
      const encrypted = encrypt(cipher, secret(key), secret(plaintext), { nonce });
      expect(encrypted.toString("hex").slice(0, start.length)).toBe(start);
      expect(hexOf(decrypt(cipher, secret(key), encrypted, { nonce }))).toBe(plaintext);
    }
  });

  test("ChaCha20-Poly1305, from RFC 8439, and XChaCha20-Poly1305, from its draft", () => {
    const text =
      "Ladies and Gentlemen of the class of '99: If I could offer you only one tip for the future, sunscreen would be it.";
    const [key, aad] = [SecureBuffer.from(counting(32, 0x80)), bytes("50515253c0c1c2c3c4c5c6c7")];
    for (const [cipher, nonce, pattern] of [
      [
        "chacha20-poly1305",
        bytes("070000004041424344454647"),
        /^d31a8d34648e60db.{212}1ae10b594f09e26a7e902ecbd0600691$/,
      ],
      ["xchacha20-poly1305", counting(24, 0x40), /^bd6d179d3e83d43b.{212}c0875924c1c7987947deafd8780acf49$/],
    ]) {
      expect(encrypt(cipher, key, text, { nonce, aad }).toString("hex")).toMatch(pattern);
    }
  });

  test("Ed25519, from RFC 8032, and X25519, from RFC 7748, with keys raw and in PKCS #8", () => {
    for (const [edPrefix, xPrefix] of [
      ["", ""],
      ["302e020100300506032b657004220420", "302e020100300506032b656e04220420"],
    ]) {
      const signer = secret(`${edPrefix}4ccd089b28ff96da9db6c346ec114e0f5b8a319f35aba624da8cf6ed4fb8a6fb`);
      expect(publicKey("ed25519", signer)).toEqual(
        bytes("3d4017c3e843895a92b70aa74d1b7ebc9c982ccf2ec4968cc0cd55f12af4660c"),
      );
      expect(sign("ed25519", signer, "r").toString("hex")).toBe(
        "92a009a9f0d4cab8720e820b5f642540a2b27b5416503f8fb3762223ebdb69da085ac1e43e15996e458f3613d0f11d8c387b2eaeb4302aeeb00d291612bb0c00",
      );
      const alice = secret(`${xPrefix}77076d0a7318a57d3c16c17251b26645df4c2f87ebc0992ab177fba51db92c2a`);
      const bob = bytes("de9edb7d7b7dc1b4d35b61c2ece435373f8343c85b78674dadfc7e146f882b4f");
      expect(publicKey("x25519", alice)).toEqual(
        bytes("8520f0098930a754748b7ddcb43ef75a0dbf3a0d26381af4eba4a98eaa9b4e6a"),
      );
      expect(hexOf(sharedSecret("x25519", alice, bob))).toBe(
        "4a5d9d5ba4ce2de1728e3bf480350f25e07e21c947d19e3376f09b3c1e161742",
      );
    }
  });

  test("TOTP, from RFC 6238", () => {
    const seed = (length) => SecureBuffer.fromString("1234567890".repeat(7).slice(0, length));
    const codes = (seconds) =>
      Object.entries({ sha1: 20, sha256: 32, sha512: 64 }).map(([hash, length]) =>
        totp(seed(length), { time: 1000 * seconds, digits: 8, hash }),
      );
    expect(codes(59)).toEqual(["94287082", "46119246", "90693936"]);
    expect(codes(1111111109)).toEqual(["07081804", "68084774", "25091201"]);
    expect(codes(20000000000)).toEqual(["65353130", "77737706", "47863826"]);
    expect([totp(seed(20), { time: 59_999.5 }), totp(seed(20), { time: 59_000, period: 60 })]).toEqual([
      "287082",
      "755224",
    ]);
    const [before, now, after] = [Date.now(), totp(seed(20)), Date.now()];
    expect([before, after].map((time) => totp(seed(20), { time }))).toContain(now);
  });
});

describe("ciphers", () => {
  test("stored bytes stay readable: the nonce, the ciphertext, then the tag", () => {
    const stored = {
      "aes-128-gcm": "a0a1a2a3a4a5a6a7a8a9aaabc6e95bd01cfc55dae6e05abfb88ff072474f85b986f3ca",
      "aes-256-gcm": "a0a1a2a3a4a5a6a7a8a9aaab8a771f4627be64bb8ed75b7217d7527f87facf32bd16cc",
      "aes-128-cbc": "a0a1a2a3a4a5a6a7a8a9aaabacadaeaf4190d5a7ca50d6efd061a3369127c124",
      "aes-256-cbc": "a0a1a2a3a4a5a6a7a8a9aaabacadaeafd7e4c9ed606e7fcf0262f668ef85d07e",
      "aes-128-ctr": "a0a1a2a3a4a5a6a7a8a9aaabacadaeaf3277b29594686e",
      "aes-256-ctr": "a0a1a2a3a4a5a6a7a8a9aaabacadaeafb0f0629614cd1a",
      "chacha20-poly1305": "a0a1a2a3a4a5a6a7a8a9aaab60c41b342f93a4bf07ad2e2621c161753e63768ccd2696",
      "xchacha20-poly1305":
        "a0a1a2a3a4a5a6a7a8a9aaabacadaeafb0b1b2b3b4b5b6b729836976d528c2b3c6c48bb58ee0e6d6dd29de652dd83f",
    };
    for (const [cipher, hex] of Object.entries(stored)) {
      const { keyBytes, nonceBytes } = CIPHERS[cipher];
      const key = SecureBuffer.from(counting(keyBytes));
      expect(decrypt(cipher, key, bytes(hex)).exposeString()).toBe("lockbuf");
      const drawn = encrypt(cipher, key, "lockbuf");
      expect(drawn.subarray(nonceBytes)).toEqual(
        encrypt(cipher, key, "lockbuf", { nonce: drawn.subarray(0, nonceBytes) }),
      );
      expect(drawn).not.toEqual(encrypt(cipher, key, "lockbuf"));
    }
  });

  test("any changed bit of an AEAD's nonce, ciphertext, tag, key or aad fails, and leaves no secret", () => {
    const heap = new SecureHeap();
    for (const [cipher, { keyBytes }] of Object.entries(CIPHERS).filter(([, { aead }]) => aead)) {
      const [key, aad] = [marker(keyBytes), marker(3)];
      const encrypted = encrypt(cipher, SecureBuffer.from(key), marker(17), { aad });
      const attempt = () => codeOf(() => decrypt(cipher, SecureBuffer.from(key), encrypted, { aad, heap }).dispose());
      const outcomes = new Set();
      for (const part of [key, aad, encrypted]) {
        for (let bit = 0; bit < 8 * part.length; bit++) {
          part[bit >> 3] ^= 1 << (bit & 7);
          outcomes.add(attempt());
          part[bit >> 3] ^= 1 << (bit & 7);
        }
      }
      expect([attempt(), ...outcomes, heap.stats().secrets]).toEqual([undefined, "DECRYPT_FAILED", 0]);
    }
  });

  test("a wrong length or padding fails with the same message as a wrong tag", () => {
    const [key, nonce] = [SecureBuffer.from(marker()), Buffer.alloc(16)];
    const unpadded = encrypt("aes-256-cbc", key, Buffer.alloc(16), { nonce }).subarray(0, 16);
    const errors = [
      thrown(() => decrypt("aes-256-cbc", key, unpadded, { nonce })),
      ...[0, 15, 16, 33].map((length) => thrown(() => decrypt("aes-256-cbc", key, Buffer.alloc(length)))),
      ...[0, 27, 28].map((length) => thrown(() => decrypt("aes-256-gcm", key, Buffer.alloc(length)))),
      thrown(() => decrypt("aes-256-ctr", key, Buffer.alloc(15))),
    ];
    expect([...new Set(errors.map(({ code, message }) => code + message))]).toEqual([
      expect.stringContaining("DECRYPT_FAILED"),
    ]);
    expect(SecureHeap.default.stats().secrets).toBe(1);
  });
});

describe("operands and results", () => {
  test("data may be strings, any kind of bytes and secrets, alone or in parts", () => {
    // Electron's renderers have no SharedArrayBuffer.
    const shared = new Uint8Array(new (globalThis.SharedArrayBuffer ?? ArrayBuffer)(2)).fill(0x67);
    const parts = [
      "é",
      SecureBuffer.fromString("ab", { isolated: true }),
      new Uint16Array([0x6363]),
      "",
      SecureBuffer.alloc(0),
    ];
    parts.push(
      new DataView(Uint8Array.of(0, 0x64).buffer, 1),
      Uint8Array.of(0x65).buffer,
      SecureBuffer.fromString("f"),
      shared,
    );
    const [key, nonce] = [SecureBuffer.from(marker(), { isolated: true }), Buffer.alloc(12)];
    const results = (data) => [
      hexOf(hash("sha256", data)),
      hexOf(hkdf("sha256", key, { salt: data, info: data, size: 8 })),
      sign("hmac-sha256", key, data),
      sign("ed25519", key, data),
      encrypt("aes-256-gcm", key, data, { nonce, aad: data }),
    ];
    for (const data of [parts, ["éabc", Buffer.from("cdefgg")]]) expect(results(data)).toEqual(results("éabccdefgg"));
    expect(results([])).toEqual(results(""));
    expect(results([key, key])).toEqual(results(Buffer.concat([marker(), marker()])));
  });

  test("a result goes to the first secret's heap, is isolated if any secret is, and obeys AllocOptions", () => {
    const [heap, other] = [new SecureHeap(), new SecureHeap()];
    const [key, apart] = [SecureBuffer.random(32, { heap }), SecureBuffer.random(32, { heap: other, isolated: true })];
    const makers = [
      (options) => hash("sha256", ["a", key], options),
      (options) => hmac("sha256", key, "a", options),
      (options) => hkdf("sha256", key, { size: 1, ...options }),
      (options) => hkdfExpand("sha256", key, { size: 1, ...options }),
      (options) => decrypt("aes-256-gcm", key, encrypt("aes-256-gcm", key, "a"), options),
      (options) => decrypt("aes-256-cbc", key, encrypt("aes-256-cbc", key, "a"), options),
      (options) => sharedSecret("x25519", key, publicKey("x25519", apart), options),
      (options) => randomPassword({ heap, ...options }),
    ];
    const isolated = (result) => secretOf("result", result).live().isolated;
    const [usual, chosen] = [undefined, { heap: other, isolated: true }].map((options) =>
      makers.map((make) => make(options)),
    );
    const mixed = hmac("sha256", key, apart);
    expect([usual.some(isolated), chosen.every(isolated), isolated(mixed)]).toEqual([false, true, true]);
    heap.purge();
    expect([[...usual, mixed].every(({ disposed }) => disposed), chosen.some(({ disposed }) => disposed)]).toEqual([
      true,
      false,
    ]);
  });

  test("a CBC plaintext counts without its padding, also where only that fits maxBytes", () => {
    const key = SecureBuffer.random(32);
    for (const size of [0, 1, 15, 16, 17, 2047, 2048, 4015, 4016, 4031, 4032, 4033, 4096]) {
      const encrypted = encrypt("aes-256-cbc", key, counting(size));
      for (const maxBytes of [size, Infinity]) {
        const heap = new SecureHeap({ maxBytes });
        const plaintext = decrypt("aes-256-cbc", key, encrypted, { heap });
        expect(hexOf(plaintext)).toBe(counting(size).toString("hex"));
        expect(heap.stats()).toMatchObject({ secrets: 1, usedBytes: size, peakBytes: size });
        plaintext.dispose();
        expect(heap.stats()).toMatchObject({ secrets: 0, usedBytes: 0 });
        heap.dispose();
      }
    }
  });

  test("an array counts with its true length, whatever its `length` says", () => {
    const [key, options] = [SecureBuffer.random(32), { nonce: Buffer.alloc(16) }];
    const expected = encrypt("aes-256-ctr", key, counting(20), options);
    for (const value of [0, 5, 3000]) {
      const misstated = Object.defineProperty(counting(20), "length", { value });
      expect(encrypt("aes-256-ctr", key, misstated, options)).toEqual(expected);
      expect(hexOf(decrypt("aes-256-ctr", key, misstated, options))).toBe(expected.toString("hex"));
    }
  });

  test("a short result is whole after a call with more parts than the argument block had room for", () => {
    const [key, parts] = [SecureBuffer.random(32), Array.from({ length: 5000 }, (_, at) => counting(1, at))];
    const expected = sign("hmac-sha512", key, counting(5000));
    const secrets = parts.map((part) => SecureBuffer.from(part));
    for (const data of [parts, secrets, secrets.map((part) => part.clone().seal()), counting(5000)]) {
      expect(sign("hmac-sha512", key, data)).toEqual(expected);
      expect(verify("hmac-sha512", key, data, expected)).toBe(true);
    }
  });

  test("the locked stack is counted, and a purge gives it back", () => {
    const key = SecureBuffer.random(32);
    const before = status().lockedBytes;
    sign("hmac-sha256", key, "a");
    expect(status().lockedBytes).toBeGreaterThan(before);
    purge();
    expect(status().lockedBytes).toBe(0);
  });

  test("a secret that is disposed, or being changed, is refused", () => {
    const key = SecureBuffer.random(32);
    expect(key.mutate(() => codeOf(() => sign("hmac-sha256", key, "a")))).toBe("BUSY");
    const ended = key.use((loan) => loan);
    expect(codeOf(() => encrypt("aes-256-gcm", key, ended))).toBe("ERR_INVALID_ARG_VALUE");
    const options = {
      get heap() {
        key.dispose();
        return undefined;
      },
    };
    expect([codeOf(() => hmac("sha256", key, "a", options)), codeOf(() => totp(key))]).toEqual([
      "DISPOSED",
      "DISPOSED",
    ]);
  });

  test("a wrong argument is Node's kind of error, and names what would be right", () => {
    const [key, short, empty] = [32, 20, 0].map((size) => SecureBuffer.random(size));
    const otherCurve = secret(`302e020100300506032b656e04220420${"01".repeat(32)}`);
    const [type, value, range] = ["ERR_INVALID_ARG_TYPE", "ERR_INVALID_ARG_VALUE", "ERR_OUT_OF_RANGE"];
    for (const [call, code, words] of [
      [() => hash("md5", "a"), value, '"sha1", "sha256"'],
      [() => hash("sha1", ["a", 1]), type, "data[1]"],
      [() => hash("sha1", [["a"]]), type, "data[0]"],
      [() => hash("sha1", new Proxy(Buffer.alloc(8), { get: (bytes, name) => bytes[name] })), type, "a Proxy"],
      [() => hmac("sha1", Buffer.alloc(32), "a"), type, "a SecureBuffer"],
      [() => hkdf("sha1", key), type, "options"],
      [() => hkdf("sha1", key, { size: 5101 }), range, "1 to 5100"],
      [() => hkdfExpand("sha256", short, { size: 1 }), value, "at least 32 bytes"],
      [() => encrypt("aes-128-gcm", key, "a"), value, "16 bytes"],
      [() => decrypt("xchacha20-poly1305", short, Buffer.alloc(0)), value, "32 bytes"],
      [() => encrypt("aes-256-gcm", key, "a", { nonce: Buffer.alloc(0) }), value, "12 or 16 bytes"],
      [() => encrypt("aes-256-gcm", key, "a", { nonce: "twelve bytes" }), type, "options.nonce"],
      [() => encrypt("aes-256-cbc", key, "a", { aad: "" }), value, "authenticates nothing"],
      [() => decrypt("aes-256-ctr", key, Buffer.alloc(16), { aad: [] }), value, "authenticates nothing"],
      [() => verify("ed25519", key, "a", Buffer.alloc(64)), value, "hmac-sha1"],
      [() => sign("ed25519", short, "a"), value, "32 bytes"],
      [() => publicKey("ed25519", otherCurve), value, "ed25519 key in PKCS #8"],
      [() => sharedSecret("x25519", key, Buffer.alloc(31)), value, "32 bytes"],
      [() => sharedSecret("x25519", key, Buffer.alloc(32).fill(1, 0, 1)), value, "zero"],
      [() => totp(empty), value, "at least 1 byte"],
      [() => totp(key, { digits: 11 }), range, "6 to 10"],
      [() => totp(key, { period: 0 }), range, "options.period"],
      [() => totp(key, { time: NaN }), range, "options.time"],
      [() => randomPassword({ length: 0 }), range, "options.length"],
      [() => randomPassword({ alphabet: "aa" }), value, "two different"],
      [() => randomPassword({ alphabet: "abé" }), value, "ASCII"],
    ]) {
      expect(thrown(call)).toMatchObject({ code, message: expect.stringContaining(words) });
    }
    expect(SecureHeap.default.stats().secrets).toBe(4);
  });
});

test("a random password is uniform over its alphabet", () => {
  expect(randomPassword().exposeString()).toMatch(/^[A-Za-z0-9]{24}$/);
  // A remainder of a byte would make some of these 94 a half likelier than the others.
  const alphabet = counting(94, 0x21).toString();
  const counts = new Map();
  for (let i = 0; i < 94; i++) {
    const password = randomPassword({ length: 2000, alphabet: `${alphabet}aaa` });
    for (const character of password.exposeString()) counts.set(character, (counts.get(character) ?? 0) + 1);
    password.dispose();
  }
  expect([...counts.keys()].sort().join("")).toBe(alphabet);
  // Seven standard deviations.
  expect([...counts.values()].filter((count) => Math.abs(count - 2000) > 312)).toEqual([]);
});
