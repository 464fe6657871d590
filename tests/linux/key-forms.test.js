// decodeKey, on JWKs, on PEM's legacy encryption, and on the DER of programs that bend its rules.

const node = require("node:crypto");
const { purge, SecureHeap } = require("lockbuf");
const { decodeKey, privateDecrypt, sign } = require("lockbuf/crypto");
const { decode, expectKey, expectOnlyCodedErrors, expectRefusal, pemOf, secret } = require("../support/decoding");
const { hexOf, rejectionCode } = require("../support/helpers");
const { KINDS, openssl, PASSPHRASE, pairOf, pkcs8Of, withOpenssl } = require("../support/keys");

afterEach(purge);

const jwkOf = (type) => pairOf(type).privateKey.export({ format: "jwk" });
const numberOf = (type, name) => Buffer.from(jwkOf(type)[name], "base64url");
const decodeJson = (value, options) => decode(JSON.stringify(value, null, 2), undefined, options);

describe("a JWK", () => {
  test.each(Object.keys(KINDS))("for %s gives the key, and leaves no other secret", async (type) => {
    const heap = new SecureHeap();
    await expectKey(decodeJson({ kid: "1", key_ops: ["sign"], ext: true, ...jwkOf(type) }, { heap }), type);
    expect(heap.stats().secrets).toBe(1);
  });

  test("may be in a set or a document, sealed, in UTF-16 or in base64", async () => {
    const [jwk, theirs] = [jwkOf("p384"), pairOf("rsa").publicKey.export({ format: "jwk" })];
    const text = JSON.stringify(jwk);
    await expectKey(decodeJson({ keys: [theirs, jwk] }), "p384");
    await expectKey(decodeJson({ client: { name: null, privateKey: jwk } }), "p384");
    await expectKey(decodeKey(secret(text).seal()), "p384");
    for (const file of [`\ufeff${text}\r\n`, Buffer.from(`\ufeff${text}`, "utf16le"), btoa(text), `JWK=${text}`]) {
      await expectKey(decode(file), "p384");
    }
  });

  test("may have its numbers in padded base64, with leading zeros added or left out", async () => {
    const rewritten = (type, change) =>
      Object.fromEntries(
        Object.entries(jwkOf(type)).map(([name, value]) => [
          name,
          name === "kty" || name === "crv" ? value : change(Buffer.from(value, "base64url")).toString("base64"),
        ]),
      );
    for (const type of ["p256", "p521", "rsa"]) {
      await expectKey(decodeJson(rewritten(type, (bytes) => Buffer.of(0, ...bytes))), type);
      await expectKey(decodeJson(rewritten(type, (bytes) => bytes.subarray(bytes.findIndex(Boolean)))), type);
    }
  });

  test("that is refused is named for what it is, and leaves nothing", async () => {
    const [heap, ec, { n, e, d }] = [new SecureHeap(), jwkOf("p256"), jwkOf("rsa")];
    const made = (...kind) => node.generateKeyPairSync(...kind).privateKey.export({ format: "jwk" });
    for (const [jwk, code, words] of [
      [{ ...ec, d: undefined }, "BAD_ENCODING", "a public key"],
      [{ keys: [ec, jwkOf("ed25519")] }, "BAD_ENCODING", "more than one"],
      [{ ...ec, d: made(...KINDS.p256).d }, "BAD_ENCODING", "does not match"],
      [{ ...jwkOf("ed25519"), x: jwkOf("x25519").x }, "BAD_ENCODING", "does not match"],
      [{ ...ec, d: "not*base64" }, "BAD_ENCODING", '"d" is missing or is not base64url'],
      [{ ...jwkOf("rsa"), qi: jwkOf("rsa").dp }, "BAD_ENCODING", "disagree"],
      [{ key: JSON.stringify(ec) }, "BAD_ENCODING", "inside a JSON string"],
      [{ kty: "oct", k: ec.d }, "UNSUPPORTED", "symmetric"],
      [{ kty: "RSA", n, e, d }, "UNSUPPORTED", "leaves out its primes"],
      [{ ...jwkOf("rsa"), oth: [{}] }, "UNSUPPORTED", "more than two primes"],
      [made("ed448"), "UNSUPPORTED", "Ed448"],
      [made("ec", { namedCurve: "secp256k1" }), "UNSUPPORTED", "secp256k1"],
      [{ ...ec, crv: "BP-256" }, "UNSUPPORTED", "another elliptic curve"],
      [{ kty: "AKP", priv: ec.d }, "UNSUPPORTED", "another algorithm"],
    ]) {
      await expectRefusal(decodeJson(jwk, { heap }), code, words);
    }
    expect(heap.stats().secrets).toBe(0);
  });

  test("with any edit gives a sound key or a coded error, and leaves nothing", () =>
    expectOnlyCodedErrors(Object.keys(KINDS).map((type) => Buffer.from(JSON.stringify(jwkOf(type))))));
});

describe("PEM's legacy encryption", () => {
  const encrypted = (type, cipher) =>
    pemOf(type, type === "rsa" ? "pkcs1" : "sec1", { cipher, passphrase: PASSPHRASE });

  test.each(["aes-128-cbc", "aes-192-cbc", "aes-256-cbc", "des-ede3-cbc"])("with %s is decrypted", async (cipher) => {
    for (const type of ["rsa", "p256", "p521"]) {
      const file = encrypted(type, cipher);
      expect(file).toContain("DEK-Info");
      await expectKey(decode(file, PASSPHRASE), type);
      await expectKey(decodeKey(secret(file).seal(), { passphrase: secret(PASSPHRASE).seal() }), type);
      await expectRefusal(decode(file), "DECRYPT_FAILED", "no passphrase");
    }
  });

  withOpenssl("with single DES is decrypted", async () => {
    const file = openssl("ec -provider default -provider legacy -des -passout pass:word", pemOf("p384"));
    await expectKey(decode(file, "word"), "p384");
  });

  test("with a wrong passphrase is DECRYPT_FAILED, also when that happens to give good padding", async () => {
    const [file, codes] = [encrypted("p256", "aes-128-cbc"), new Set()];
    for (let guess = 0; guess < 600; guess++) codes.add(await rejectionCode(decode(file, `${guess}`)));
    expect([...codes]).toEqual(["DECRYPT_FAILED"]);
  });

  test("that has lost its IV, or a part of its text, is damaged", async () => {
    const file = encrypted("p256", "aes-256-cbc");
    for (const lost of [/DEK-Info.*/, /(?<=CBC,)..../, /(?<=\n\n)..../]) {
      await expectRefusal(decode(file.replace(lost, ""), PASSPHRASE), "BAD_ENCODING", "damaged");
    }
  });

  test("with any edit gives a sound key or a coded error, and leaves nothing", () => {
    const files = [encrypted("p256", "aes-256-cbc"), encrypted("p384", "des-ede3-cbc")];
    return expectOnlyCodedErrors(
      files.map((file) => Buffer.from(file)),
      PASSPHRASE,
    );
  });
});

/** A string is hex. */
function der(tag, ...parts) {
  const value = Buffer.concat(parts.map((part) => Buffer.from(part, "hex")));
  const { length } = value;
  return Buffer.of(
    tag,
    ...(length < 128 ? [length] : length < 256 ? [0x81, length] : [0x82, length >> 8, length]),
    ...value,
  );
}

/** From the primes, so that it may have any size. */
function rsaPair(p, q, e = 65537n) {
  const inverse = (a, m) => (a === 1n ? 1n : (1n + m * (a - inverse(m % a, a))) / a);
  const d = inverse(e, (p - 1n) * (q - 1n));
  const numbers = { n: p * q, e, d, p, q, dp: d % (p - 1n), dq: d % (q - 1n), qi: inverse(q % p, p) };
  const digits = (value) => Buffer.from(value.toString(16).replace(/^.(..)*$/, "0$&"), "hex").toString("base64url");
  const members = Object.entries(numbers).map(([name, value]) => [name, digits(value)]);
  const privateKey = node.createPrivateKey({ key: { kty: "RSA", ...Object.fromEntries(members) }, format: "jwk" });
  return { privateKey, publicKey: node.createPublicKey(privateKey) };
}

describe("DER", () => {
  const [seed, point] = [numberOf("ed25519", "d"), numberOf("ed25519", "x")];
  const ed25519 = (version, key, ...rest) => der(0x30, der(2, version), "300506032b6570", der(4, key), ...rest);
  const BENT = {
    "its public key wrapped, as 1Password and ring write it": ed25519(
      "01",
      der(4, seed),
      der(0xa1, der(3, "00", point)),
    ),
    "its public key as RFC 8410 has it": ed25519("01", der(4, seed), der(0x81, "00", point)),
    "attributes before its public key": ed25519("01", der(4, seed), "a0023000", der(0x81, "00", point)),
    "version 2 and no public key": ed25519("01", der(4, seed)),
    "version 1 and a public key": ed25519("00", der(4, seed), der(0x81, "00", point)),
    "no inner octet string": ed25519("00", seed),
    "the public key joined to the private one": ed25519("00", der(4, seed, point)),
    'a length that reads as "="': ed25519("00", der(4, seed), der(0xa0, der(0x30, "00".repeat(11)))),
    "a line end after it": Buffer.of(...ed25519("00", der(4, seed)), 13, 10),
  };

  test.each(Object.keys(BENT))("of Ed25519 with %s gives the key", (name) => expectKey(decode(BENT[name]), "ed25519"));

  test("with a wrapped public key that is another's, or with other bytes after it, is damaged", async () => {
    await expectRefusal(
      decode(ed25519("01", der(4, seed), der(0xa1, der(3, "00", seed)))),
      "BAD_ENCODING",
      "not match",
    );
    await expectRefusal(decode(Buffer.of(...ed25519("00", der(4, seed)), 7)), "BAD_ENCODING", "damaged");
  });

  test("that is bent, with any edit, gives a sound key or a coded error, and leaves nothing", () => {
    const { privateKey } = node.generateKeyPairSync("ec", { namedCurve: "secp384r1", paramEncoding: "explicit" });
    return expectOnlyCodedErrors([...Object.values(BENT), pkcs8Of({ privateKey })]);
  });

  const rsa = (change) => {
    const numbers = ["n", "e", "d", "p", "q", "dp", "dq", "qi"].map((name, at) => change(numberOf("rsa", name), at));
    return der(0x30, "020100", ...numbers.map((bytes) => der(2, bytes)));
  };

  test("of RSA may have too few leading zeros, or too many", async () => {
    await expectKey(decode(rsa((bytes) => bytes)), "rsa");
    await expectKey(decode(rsa((bytes) => Buffer.of(0, 0, ...bytes))), "rsa");
  });

  test("of RSA with zeros for its primes, as Java can write it, or with a huge exponent, is not called damaged", async () => {
    await expectRefusal(decode(rsa((bytes, at) => (at < 3 ? bytes : "00"))), "UNSUPPORTED", "leaves out its primes");
    const { privateKey } = rsaPair(2n ** 1024n - 105n, 2n ** 1024n - 179n, 2n ** 61n - 1n);
    await expectRefusal(decode(pkcs8Of({ privateKey })), "UNSUPPORTED", "public exponent");
  });

  test("of RSA that is too short for the stack that its arithmetic needs is damaged", () =>
    expectRefusal(decode(rsa((bytes, at) => (at === 2 || at > 4 ? "03" : bytes))), "BAD_ENCODING", "disagree"));

  test("of RSA with 2,047 bits signs and decrypts", async () => {
    const pair = rsaPair(2n ** 1023n + 1155n, 2n ** 1023n + 1493n);
    expect(pair.publicKey.asymmetricKeyDetails.modulusLength).toBe(2047);
    const decoding = decode(pair.privateKey.export({ type: "pkcs1", format: "pem" }));
    await expectKey(decoding, "rsa", pair);
    const [{ key }, text] = [await decoding, Buffer.from("text")];
    expect(sign("rsa-pkcs1-sha256", key, text)).toEqual(node.sign("sha256", text, pair.privateKey));
    const pss = { key: pair.publicKey, padding: node.constants.RSA_PKCS1_PSS_PADDING };
    expect(node.verify("sha256", text, pss, sign("rsa-pss-sha256", key, text))).toBe(true);
    expect(hexOf(privateDecrypt("rsa-oaep-sha1", key, node.publicEncrypt(pair.publicKey, text)))).toBe("74657874");
  });
});

test("a file that is sound, but no key that lockbuf reads, is named and not called damaged", async () => {
  const blob = (name) => Buffer.of(0, 0, 0, name.length, ...Buffer.from(name), 0, 0, 0, 1, 7);
  const names = ["ssh-dss", "ssh-ed448", "ecdsa-sha2-nistp384", "sk-ssh-ed25519@openssh.com"];
  for (const [file, words] of [
    ...names.map((name) => [`${name} ${blob(name).toString("base64")} me@host\n`, "a public key"]),
    [blob("ssh-rsa").toString("base64"), "a public key"],
    [`ssh-rsa-cert-v01@openssh.com ${blob("ssh-rsa-cert-v01@openssh.com").toString("base64")}`, "certificate"],
    [btoa(pairOf("p256").publicKey.export({ type: "spki", format: "pem" })), "a public key"],
    [Buffer.from(pemOf("p256"), "utf16le"), "UTF-16"],
    [Buffer.from(JSON.stringify(jwkOf("p256")), "utf16le").swap16(), "UTF-16"],
    [Buffer.from("feedfeed00000002", "hex"), "Java keystore"],
    [der(0x30, "020103", der(0x30, Buffer.alloc(20_000))), "PKCS #12"],
    [Buffer.from("30800201033080", "hex"), "PKCS #12"],
    [Buffer.from("0702000000240000", "hex"), "Microsoft's"],
    [der(0x30, "06092a864886f70d010702", der(0xa0, Buffer.alloc(300))), "certificate"],
    ["<RSAKeyValue><Modulus>AQAB</Modulus></RSAKeyValue>", ".NET"],
    ["# created: today\nAGE-SECRET-KEY-1QQQ\n", "age's"],
    ["version https://git-lfs.github.com/spec/v1\n", "Git LFS"],
    ["My password\n", "not PKCS #8"],
    ["0123456789abcdef".repeat(4), "not PKCS #8"],
    ["./keys/server.pem", "not PKCS #8"],
    [der(0x30, "020101", "020102", "020103"), "not PKCS #8"],
    [" \n", "empty"],
  ]) {
    const { message } = await decode(file).catch((error) => error);
    expect(message).toContain(words);
    expect(message).not.toContain("damaged");
  }
});

// Were each mark to start a search of the rest, these would take many minutes.
test("a file that repeats a mark 30,000 times is refused in one pass", async () => {
  const block = (body) => `-----BEGIN PRIVATE KEY-----\n${body}\n-----END PRIVATE KEY-----\n`;
  const files = ["\\", "ENCRYPTED ", "-----END "].map((mark) => block(mark.repeat(30_000)));
  for (const file of [...files, "-----BEGIN X".repeat(30_000)]) {
    expect(await rejectionCode(decode(file))).toBe("BAD_ENCODING");
    purge();
  }
});
