// NIST's curves and RSA, against node:crypto.

const node = require("node:crypto");
const fc = require("fast-check");
const { purge, SecureBuffer, SecureHeap } = require("lockbuf");
const { privateDecrypt, publicEncrypt, publicKey, sharedSecret, sign } = require("lockbuf/crypto");
const { codeOf, hexOf, PROPERTY, testIf, thrown } = require("../support/helpers");
const { hashOf, KINDS, pairOf, SIGNATURES, pkcs8Of, spkiOf } = require("../support/keys");

afterEach(purge);

const DIGEST_BYTES = { sha1: 20, sha256: 32, sha384: 48, sha512: 64 };
const ECDSA = "ecdsa-p256-sha256";
const FEW = { ...PROPERTY, numRuns: 15 };
/** The keys and the signatures of "sample" are those of RFC 6979, A.2.5 to A.2.7. */
const CURVES = {
  p256: {
    order: "ffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551",
    scalar: "c9afa9d845ba75166b5c215767b1d6934e50c3db36e89b127b8a622b120f6721",
    r: "efd48b2aacb6a8fd1140dd9cd45e81d69d2c877b56aaf991c34d0ea84eaf3716",
    s: "f7cb1c942d657c41d436c7a1b6e29f65f3e900dbb9aff4064dc4ab2f843acda8",
  },
  p384: {
    order: `${"ff".repeat(24)}c7634d81f4372ddf581a0db248b0a77aecec196accc52973`,
    scalar: "6b9d3dad2e1b8c1c05b19875b6659f4de23c3b667bf297ba9aa47740787137d896d5724e4c70a825f872c9ea60d2edf5",
    r: "94edbb92a5ecb8aad4736e56c691916b3f88140666ce9fa73d64c4ea95ad133c81a648152e44acf96e36dd1e80fabe46",
    s: "99ef4aeb15f178cea1fe40db2603138f130e740a19624526203b6351d0a3a94fa329c145786e679e7b82c71a38628ac8",
  },
  p521: {
    order: `01${"ff".repeat(32)}fa51868783bf2f966b7fcc0148f709a5d03bb5c9b8899c47aebb6fb71e91386409`,
    scalar:
      "00fad06daa62ba3b25d2fb40133da757205de67f5bb0018fee8c86e1b68c7e75caa896eb32f1f47c70855836a6d16fcc1466f6d8fbec67db89ec0c08b0e996b83538",
    r: "00c328fafcbd79dd77850370c46325d987cb525569fb63c5d3bc53950e6d4c5f174e25a1ee9017b5d450606add152b534931d7d4e8455cc91f9b15bf05ec36e377fa",
    s: "00617cce7cf5064806c467f678d3b4080d6f1cc50af26ca209417308281b68af282623eaa63e5b5c0723d8b8c37ff0777b1a20f8ccb1dccc43997f1ee0e44da4a67a",
  },
};

const secretOf = (type) => SecureBuffer.from(pkcs8Of(pairOf(type)));
const fromHex = (hex) => SecureBuffer.fromString(hex, { encoding: "hex" });

for (const [curve, { order, scalar, r, s }] of Object.entries(CURVES)) {
  const [algorithm, bytes] = [SIGNATURES[curve], order.length / 2];

  describe(curve, () => {
    test("a signature is the one of RFC 6979", () => {
      expect(sign(algorithm, fromHex(scalar), "sample").toString("hex")).toBe(r + s);
    });

    test("node:crypto verifies signatures in both encodings, with r and s joined by default", () => {
      const [key, pair] = [secretOf(curve), pairOf(curve)];
      const verifies = (data, dsaEncoding) => {
        const signature = sign(algorithm, key, data, { dsaEncoding });
        const verifier = { key: pair.publicKey.export({ type: "spki", format: "pem" }) };
        return node.verify(hashOf(curve), data, { ...verifier, dsaEncoding: dsaEncoding ?? "ieee-p1363" }, signature);
      };
      fc.assert(fc.property(fc.uint8Array(), fc.constantFrom(undefined, "der", "ieee-p1363"), verifies), FEW);
    });

    const hasEcdh = !thrown(() => node.createECDH(KINDS[curve][1].namedCurve));
    testIf(hasEcdh, "node:crypto lacks the curve here")(
      "public keys and shared secrets are node:crypto's, from a point in any form",
      () => {
        const rest = fc.uint8Array({ minLength: bytes - 2, maxLength: bytes - 2 });
        const scalars = rest.map((low) => Buffer.of(low[0] & 1, 1, ...low));
        const agrees = (ours, theirs, form) => {
          const [us, them] = [ours, theirs].map(() => node.createECDH(KINDS[curve][1].namedCurve));
          us.setPrivateKey(ours);
          them.setPrivateKey(theirs);
          const key = SecureBuffer.from(ours);
          expect(publicKey(curve, key)).toEqual(us.getPublicKey());
          const point = them.getPublicKey(undefined, form === "hybrid" ? "uncompressed" : form);
          if (form === "hybrid") point[0] = 6 | (point.at(-1) & 1);
          expect(hexOf(sharedSecret(curve, key, point))).toBe(them.computeSecret(us.getPublicKey()).toString("hex"));
        };
        fc.assert(fc.property(scalars, scalars, fc.constantFrom("compressed", "uncompressed", "hybrid"), agrees), FEW);
      },
    );

    test("a point that is off the curve, at infinity or of another length is refused", () => {
      const key = secretOf(curve);
      const point = publicKey(curve, key);
      const moved = Buffer.from(point).fill(point.at(-1) ^ 1, 2 * bytes);
      const noSuchX = Buffer.of(2, ...Buffer.alloc(bytes - 1), curve === "p521" ? 3 : 1);
      const compact = Buffer.of(5, ...point.subarray(1, 1 + bytes));
      const wrongHybrid = Buffer.of(7 - (point.at(-1) & 1), ...point.subarray(1));
      const others = ["x25519", curve === "p256" ? "p384" : "p256"].map((type) => spkiOf(pairOf(type)));
      for (const bad of [
        moved,
        noSuchX,
        compact,
        wrongHybrid,
        Buffer.of(0),
        Buffer.of(),
        point.subarray(1),
        ...others,
      ]) {
        const error = thrown(() => sharedSecret(curve, key, bad));
        expect(error.code).toBe("ERR_INVALID_ARG_VALUE");
        expect(error.message).toContain("on the curve");
      }
    });

    test("a key that has lost a leading zero is refused with the remedy", () => {
      expect(thrown(() => publicKey(curve, fromHex(scalar.slice(2)))).message).toContain("leading zeros");
    });

    test("zero and the group's order are no keys", () => {
      for (const hex of ["00".repeat(bytes), order]) {
        expect(thrown(() => sign(algorithm, fromHex(hex), "")).message).toContain("out of range");
      }
    });
  });
}

describe("RSA", () => {
  const { RSA_PKCS1_PSS_PADDING } = node.constants;
  const data = Buffer.from("some text");

  for (const [hash, saltLength] of Object.entries(DIGEST_BYTES)) {
    test(`signatures and OAEP with ${hash} agree with node:crypto`, () => {
      const [key, pair, oaep] = [secretOf("rsa"), pairOf("rsa"), `rsa-oaep-${hash}`];
      expect(sign(`rsa-pkcs1-${hash}`, key, data)).toEqual(node.sign(hash, data, pair.privateKey));
      const pss = { key: pair.publicKey, padding: RSA_PKCS1_PSS_PADDING, saltLength };
      expect(node.verify(hash, data, pss, sign(`rsa-pss-${hash}`, key, data))).toBe(true);

      const room = 256 - 2 * saltLength - 2;
      for (const plaintext of [Buffer.of(), Buffer.alloc(room, 1).fill(0, 0, 2)]) {
        const theirs = node.publicEncrypt({ key: pair.publicKey, oaepHash: hash }, plaintext);
        expect(hexOf(privateDecrypt(oaep, key, theirs))).toBe(plaintext.toString("hex"));
        const ours = publicEncrypt(oaep, spkiOf(pair), SecureBuffer.from(plaintext));
        expect(node.privateDecrypt({ key: pair.privateKey, oaepHash: hash }, ours)).toEqual(plaintext);
      }
      for (const size of [room + 1, 5000]) {
        expect(codeOf(() => publicEncrypt(oaep, spkiOf(pair), Buffer.alloc(size)))).toBe("TOO_LARGE");
      }
    });
  }

  test("a modulus that is no whole number of words works", () => {
    const pair = node.generateKeyPairSync("rsa", { modulusLength: 2056 });
    const key = SecureBuffer.from(pkcs8Of(pair));
    expect(sign("rsa-pkcs1-sha256", key, data)).toEqual(node.sign("sha256", data, pair.privateKey));
    expect(hexOf(privateDecrypt("rsa-oaep-sha1", key, node.publicEncrypt(pair.publicKey, data)))).toBe(
      data.toString("hex"),
    );
  });

  test("all failures of OAEP look the same", () => {
    const [key, pair] = [secretOf("rsa"), pairOf("rsa")];
    const good = publicEncrypt("rsa-oaep-sha256", spkiOf(pair), data);
    const raw = (block) => node.publicEncrypt({ key: pair.publicKey, padding: node.constants.RSA_NO_PADDING }, block);
    const bad = [
      Buffer.from(good).fill(good[99] ^ 1, 99, 100),
      good.subarray(1),
      Buffer.of(0, ...good),
      Buffer.of(),
      Buffer.alloc(256),
      Buffer.alloc(256, 0xff),
      Buffer.alloc(5000),
      raw(Buffer.alloc(256, 1)),
      raw(Buffer.alloc(256, 1).fill(0, 0, 1)),
      publicEncrypt("rsa-oaep-sha1", spkiOf(pair), data),
      node.publicEncrypt({ key: pair.publicKey, oaepHash: "sha256", oaepLabel: data }, data),
    ];
    const errors = bad.map((encrypted) => thrown(() => privateDecrypt("rsa-oaep-sha256", key, encrypted)));
    expect(new Set(errors.map(({ code, message, cause }) => `${code} ${message} ${cause}`)).size).toBe(1);
    expect(errors[0].code).toBe("ERR_LOCKBUF_DECRYPT_FAILED");
  });

  test("there is no PKCS #1 v1.5 decryption, by name or by option", () => {
    const [key, encrypted] = [secretOf("rsa"), Buffer.alloc(256)];
    expect(codeOf(() => privateDecrypt("rsa-pkcs1-sha256", key, encrypted))).toBe("ERR_INVALID_ARG_VALUE");
    const options = { padding: node.constants.RSA_PKCS1_PADDING };
    expect(codeOf(() => privateDecrypt("rsa-oaep-sha1", key, encrypted, options))).toBe("ERR_INVALID_ARG_VALUE");
  });

  test("node:crypto's options are refused unless they ask for what is done anyway", () => {
    const signing = (algorithm, options) => codeOf(() => sign(algorithm, secretOf("rsa"), data, options));
    expect(signing("rsa-pkcs1-sha256", { padding: RSA_PKCS1_PSS_PADDING })).toBe("ERR_INVALID_ARG_VALUE");
    expect(signing("rsa-pss-sha256", { saltLength: 20 })).toBe("ERR_INVALID_ARG_VALUE");
    expect(signing("rsa-pss-sha256", { padding: RSA_PKCS1_PSS_PADDING, saltLength: 32 })).toBe(undefined);
  });

  test("a key of 1,024 bits is refused for its size", () => {
    const pair = node.generateKeyPairSync("rsa", { modulusLength: 1024 });
    expect(codeOf(() => sign("rsa-pss-sha256", SecureBuffer.from(pkcs8Of(pair)), data))).toBe("UNSUPPORTED");
    expect(codeOf(() => publicEncrypt("rsa-oaep-sha1", spkiOf(pair), data))).toBe("UNSUPPORTED");
  });

  test("a public key in PEM, or of another algorithm, is refused with the form that is wanted", () => {
    const pem = Buffer.from(pairOf("rsa").publicKey.export({ type: "spki", format: "pem" }));
    for (const spki of [pem, spkiOf(pairOf("p256"))]) {
      expect(thrown(() => publicEncrypt("rsa-oaep-sha1", spki, data)).message).toContain("RSA public key in DER");
    }
  });

  test("the plaintext goes to the key's heap, unless another is named", () => {
    const [keys, other] = [new SecureHeap(), new SecureHeap()];
    const key = SecureBuffer.from(pkcs8Of(pairOf("rsa")), { heap: keys });
    const encrypted = node.publicEncrypt(pairOf("rsa").publicKey, data);
    const results = [undefined, { heap: other }].map((into) => privateDecrypt("rsa-oaep-sha1", key, encrypted, into));
    other.purge();
    expect(codeOf(() => hexOf(results[1]))).toBe("DISPOSED");
    expect(hexOf(results[0])).toBe(data.toString("hex"));
    keys.purge();
    expect(codeOf(() => hexOf(results[0]))).toBe("DISPOSED");
  });
});

test("a sealed key and sealed data give the same signature", () => {
  const data = Buffer.alloc(20_000, "data");
  for (const [type, algorithm] of Object.entries({ p256: ECDSA, p521: SIGNATURES.p521, rsa: "rsa-pkcs1-sha512" })) {
    const sealed = sign(algorithm, secretOf(type).seal(), SecureBuffer.from(data).seal());
    expect(sealed).toEqual(sign(algorithm, secretOf(type), data));
  }
});

test("a key's file in place of the key is an error that names decodeKey", () => {
  for (const [type, algorithm] of Object.entries(SIGNATURES)) {
    const file = SecureBuffer.fromString(pairOf(type).privateKey.export({ type: "pkcs8", format: "pem" }));
    expect(thrown(() => sign(algorithm, file, "")).message).toContain("decodeKey");
  }
});

test("a key for another algorithm is refused as that", () => {
  // An Ed25519 key in PKCS #8 has as many bytes as a scalar of P-384.
  for (const [ours, theirs] of [
    ["p256", "rsa"],
    ["p256", "p384"],
    ["p384", "ed25519"],
    ["p521", "p256"],
  ]) {
    expect(thrown(() => sign(SIGNATURES[ours], secretOf(theirs), "")).message).toContain("another algorithm");
  }
  expect(thrown(() => sign("rsa-pss-sha256", secretOf("p256"), "")).message).toContain("another algorithm");
});
