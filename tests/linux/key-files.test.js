// decodeKey, on the files that node:crypto, OpenSSL and ssh-keygen write.

const { execFileSync } = require("node:child_process");
const node = require("node:crypto");
const fs = require("node:fs");
const { join } = require("node:path");
const { parseJson, purge, SecureHeap } = require("lockbuf");
const { decodeKey, sharedSecret, sign } = require("lockbuf/crypto");
const { decode, expectKey, expectOnlyCodedErrors, expectRefusal, pemOf, secret } = require("../support/decoding");
const { hexOf, rejectionCode, scratchFolders, thrown } = require("../support/helpers");
const keys = require("../support/keys");

const {
  bodyOf,
  hashOf,
  KINDS,
  SIGNATURES,
  openssl,
  PASSPHRASE,
  pairOf,
  pkcs8Of,
  sshKeygen,
  withOpenssl,
  withSshKeygen,
} = keys;
const newFolder = scratchFolders();

afterEach(purge);

/** With a bit changed in the last byte of `part`. */
function damaged(bytes, part) {
  const copy = Buffer.from(bytes);
  copy[copy.lastIndexOf(part) + part.length - 1] ^= 2;
  return copy;
}

const jwkPart = (type, name) => Buffer.from(pairOf(type).privateKey.export({ format: "jwk" })[name], "base64url");
const FORMS = [
  ...Object.keys(KINDS).map((type) => [type, "pkcs8"]),
  ["rsa", "pkcs1"],
  ["p256", "sec1"],
  ["p521", "sec1"],
];

describe("from node:crypto", () => {
  test.each(FORMS)("%s as %s gives node:crypto's PKCS #8 and SPKI, from PEM, DER or sealed", async (type, form) => {
    await expectKey(decode(pemOf(type, form)), type);
    await expectKey(decode(bodyOf(pemOf(type, form))), type);
    await expectKey(decodeKey(secret(pemOf(type, form)).seal()), type);
  });

  test.each(["aes-128-cbc", "aes-192-cbc", "aes-256-cbc", "des-ede3-cbc"])("%s is decrypted", async (cipher) => {
    for (const type of Object.keys(KINDS)) {
      const file = pemOf(type, "pkcs8", { cipher, passphrase: PASSPHRASE });
      await expectKey(decode(file, PASSPHRASE), type);
      await expectKey(decode(bodyOf(file), PASSPHRASE), type);
      await expectRefusal(decode(file), "DECRYPT_FAILED", "no passphrase");
    }
  });

  test("a wrong passphrase is DECRYPT_FAILED, also when it happens to give good padding", async () => {
    const file = pemOf("ed25519", "pkcs8", { cipher: "aes-128-cbc", passphrase: PASSPHRASE });
    const codes = new Set();
    for (let guess = 0; guess < 600; guess++) codes.add(await rejectionCode(decode(file, `${guess}`)));
    expect([...codes]).toEqual(["DECRYPT_FAILED"]);
  });

  test("a passphrase that is not needed does no harm", () => expectKey(decode(pemOf("p256"), PASSPHRASE), "p256"));

  test.each([
    ["secp256k1", "ec", { namedCurve: "secp256k1", paramEncoding: "explicit" }],
    ["secp256k1", "ec", { namedCurve: "secp256k1" }],
    ["another elliptic curve", "ec", { namedCurve: "brainpoolP256r1" }],
    ["another elliptic curve", "ec", { namedCurve: "brainpoolP256r1", paramEncoding: "explicit" }],
    ["Ed448", "ed448", {}],
    ["X448", "x448", {}],
    ["DSA", "dsa", { modulusLength: 1024 }],
    ["RSA-PSS", "rsa-pss", { modulusLength: 1024 }],
    ["2,048 to 4,096 bits", "rsa", { modulusLength: 1024 }],
  ])("an unsupported key's error says %s", async (words, kind, options) => {
    const { privateKey } = node.generateKeyPairSync(kind, options);
    for (const type of kind === "ec" ? ["pkcs8", "sec1"] : ["pkcs8"]) {
      await expectRefusal(decode(privateKey.export({ type, format: "pem" })), "UNSUPPORTED", words);
    }
  });

  test("a public key is refused as that", async () => {
    for (const type of ["spki", "pkcs1"]) {
      for (const format of ["pem", "der"]) {
        await expectRefusal(decode(pairOf("rsa").publicKey.export({ type, format })), "BAD_ENCODING", "a public key");
      }
    }
  });

  test("a service account's JSON gives its key, through parseJson or whole", async () => {
    const json = JSON.stringify({ type: "service_account", private_key: pemOf("rsa"), client_id: "1" }, null, 2);
    await expectKey(decodeKey(parseJson(secret(json)).private_key), "rsa");
    await expectKey(decode(json), "rsa");
  });

  test("JSON gives its key when the writer has escaped base64's punctuation", async () => {
    for (const type of ["rsa", "p256"]) {
      const json = JSON.stringify({ private_key: pemOf(type, type === "rsa" ? "pkcs8" : "sec1") });
      const escaped = json.replaceAll("/", "\\/").replaceAll("+", "\\u002B").replaceAll("=", "\\u003d");
      expect(JSON.parse(escaped)).toEqual(JSON.parse(json));
      await expectKey(decode(escaped), type);
    }
  });

  test.each(FORMS)("%s as %s gives the key from its base64 or hex alone", async (type, form) => {
    const digits = bodyOf(pemOf(type, form)).toString("base64");
    await expectKey(decode(digits), type);
    await expectKey(decode(Buffer.from(digits, "base64").toString("hex")), type);
    await expectKey(decode(digits.replace(/.{64}/g, "$&\\n")), type);
    await expectKey(decode(`\ufeff${digits.replace(/.{76}/g, "$&\r\n")}\r\n`), type);
  });

  test.each(["p256", "p384", "p521", "x25519"])(
    "sharedSecret takes a %s public key as decodeKey gives it",
    async (type) => {
      const { key, publicKey } = await decode(pemOf(type));
      expect(hexOf(sharedSecret(type, key, publicKey))).toBe(node.diffieHellman(pairOf(type)).toString("hex"));
    },
  );

  test.each([
    ["CRLF", (pem) => pem.replaceAll("\n", "\r\n")],
    ["a byte-order mark", (pem) => `\ufeff${pem}`],
    ["UTF-16", (pem) => Buffer.from(`\ufeff${pem}`, "utf16le")],
    ["indentation", (pem) => pem.replace(/^/gm, "    ")],
    ["spaces for line ends", (pem) => pem.replaceAll("\n", " ")],
    ["escaped line ends", (pem) => `KEY="${pem.replaceAll("\n", "\\n")}"`],
    ["line ends escaped twice", (pem) => JSON.stringify(JSON.stringify(pem.replaceAll("\n", "\r\n")))],
    ["the continued lines of a properties file", (pem) => `key=${pem.replaceAll("\n", "\\n\\\n")}`],
    ["no line ends", (pem) => pem.replaceAll("\n", "")],
    ["base64 around all of it", (pem) => Buffer.from(pem).toString("base64").replace(/.{76}/g, "$&\n")],
    ["base64 around it, in quotes", (pem) => `"${btoa(pem)}"\n`],
    ["base64 around it, as a variable", (pem) => `export TLS_KEY='${btoa(pem)}'\n`],
    ["base64 around its JSON, twice", (pem) => btoa(btoa(JSON.stringify({ private_key: pem })))],
    ["base64 around its UTF-16", (pem) => Buffer.from(`\ufeff${pem}`, "utf16le").toString("base64")],
    ["text around it", (pem) => `Bag Attributes\n    friendlyName: ENCRYPTED PRIVATE KEY\n${pem}\nThanks`],
  ])("a file with %s gives the key", async (_, save) => {
    await expectKey(decode(save(pemOf("p256", "sec1"))), "p256");
    for (const form of ["pkcs8", "sec1"]) {
      const encrypted = pemOf("p256", form, { cipher: "aes-256-cbc", passphrase: PASSPHRASE });
      await expectKey(decode(save(encrypted), PASSPHRASE), "p256");
    }
  });
});

describe("damage", () => {
  test.each(["n", "e", "d", "p", "q", "dp", "dq", "qi"])("an RSA key with a changed %s is refused", async (name) => {
    const part = name === "e" ? Buffer.of(2, 3, 1, 0, 1) : jwkPart("rsa", name);
    const key = damaged(pkcs8Of(pairOf("rsa")), part);
    await expectRefusal(decode(key), "BAD_ENCODING", "disagree");
    expect(thrown(() => sign("rsa-pkcs1-sha256", secret(key), "")).message).toContain("disagree");
  });

  test("a P-256 key with a changed number or point is refused with the cause", async () => {
    const key = pkcs8Of(pairOf("p256"));
    await expectRefusal(decode(damaged(key, jwkPart("p256", "d"))), "BAD_ENCODING", "does not match");
    await expectRefusal(decode(damaged(key, jwkPart("p256", "y"))), "BAD_ENCODING", "not on the curve");
  });

  test("a file that is empty, cut short, missing a line or doubled is refused with the cause", async () => {
    const pem = pemOf("rsa");
    await expectRefusal(decode(""), "BAD_ENCODING", "empty");
    await expectRefusal(decode(pem.slice(0, 900)), "BAD_ENCODING", "cut short");
    await expectRefusal(decode(pem.split("\n").toSpliced(5, 1).join("\n")), "BAD_ENCODING", "damaged");
    await expectRefusal(decode(pem.slice(3)), "BAD_ENCODING", "BEGIN line");
    await expectRefusal(decode(pem + pemOf("p256")), "BAD_ENCODING", "more than one");
  });

  test("any edit of PEM or DER gives a sound key or a coded error, and leaves nothing", async () => {
    const encrypted = pemOf("p256", "pkcs8", { cipher: "aes-256-cbc", passphrase: PASSPHRASE });
    const files = [...FORMS.map((form) => pemOf(...form)), encrypted];
    await expectOnlyCodedErrors([...files.map(bodyOf), Buffer.from(pemOf("p256")), Buffer.from(encrypted)]);
  });

  withSshKeygen("any edit of an OpenSSH file gives a sound key or a coded error, and leaves nothing", async () => {
    const kinds = [
      ["ed25519"],
      ["ecdsa"],
      ["ecdsa", "-b", "521"],
      ["rsa", "-b", "2048"],
      ["ed25519", "-a", "1", "-N", PASSPHRASE],
    ];
    await expectOnlyCodedErrors(kinds.map((args) => bodyOf(sshKeygen(newFolder(), "-t", ...args).file)));
  });
});

describe("from OpenSSL", () => {
  const encrypt = (flags) => openssl(`pkcs8 -topk8 -passout pass:word ${flags}`, pemOf("p256"));
  const pairIn = (key) => ({ privateKey: node.createPrivateKey(key), publicKey: node.createPublicKey(key) });

  withOpenssl("parameters before the key, and certificates around it, are skipped", async () => {
    const [file, path] = [openssl("ecparam -genkey -name prime256v1"), join(newFolder(), "key.pem")];
    fs.writeFileSync(path, file);
    const certificate = openssl(`req -x509 -subj /CN=test -key ${path}`);
    await expectKey(decode(file), "p256", pairIn(file));
    await expectKey(decode(`${certificate}${file}${certificate}`), "p256", pairIn(file));
    await expectRefusal(decode(certificate), "BAD_ENCODING", "certificate");
    await expectRefusal(decode(bodyOf(certificate)), "BAD_ENCODING", "certificate");
  });

  withOpenssl("a key's point may be compressed, hybrid or missing, and its curve spelt out", async () => {
    for (const flag of ["-no_public", "-conv_form compressed", "-conv_form hybrid", "-param_enc explicit"]) {
      for (const type of ["p256", "p384", "p521"]) await expectKey(decode(openssl(`ec ${flag}`, pemOf(type))), type);
    }
  });

  withOpenssl("scrypt and each HMAC derive the key", async () => {
    const hmacs = ["1", "256", "384", "512"].map((bits) => `-v2 aes256 -v2prf hmacWithSHA${bits}`);
    for (const flags of ["-scrypt", ...hmacs]) await expectKey(decode(encrypt(flags), "word"), "p256");
  });

  withOpenssl("an RSA key of three primes is refused as that", async () => {
    await expectRefusal(decode(openssl("genrsa -primes 3 2048")), "UNSUPPORTED", "two primes");
  });

  withOpenssl("a file that asks for too much of scrypt is refused at once", async () => {
    const changed = (flags, from, to) => Buffer.from(bodyOf(encrypt(flags)).toString("hex").replace(from, to), "hex");
    await expectRefusal(decode(changed("-scrypt", "020108020101", "02017f02017f"), "word"), "TOO_LARGE", "scrypt");
  });
});

test("a file that asks for 2 ** 31 - 1 iterations is refused at once", async () => {
  const der = (tag, ...parts) => `${tag}${(parts.join("").length / 2).toString(16).padStart(2, "0")}${parts.join("")}`;
  const block = der("04", "00".repeat(16));
  const pbkdf2 = der("30", "06092a864886f70d01050c", der("30", block, der("02", "7fffffff")));
  const pbes2 = der("30", "06092a864886f70d01050d", der("30", pbkdf2, der("30", "060960864801650304012a", block)));
  await expectRefusal(decode(Buffer.from(der("30", pbes2, block), "hex"), "word"), "TOO_LARGE", "iterations");
});

describe("from ssh-keygen", () => {
  const TYPES = {
    ed25519: ["ed25519"],
    p256: ["ecdsa"],
    p384: ["ecdsa", "-b", "384"],
    p521: ["ecdsa", "-b", "521"],
    rsa: ["rsa", "-b", "2048"],
  };

  /** The key must be the one of the .pub file, and sign for it. */
  async function expectSshKey(decoding, type, line) {
    const decoded = await decoding;
    expect(decoded.type).toBe(type);
    const key = node.createPublicKey({ key: decoded.publicKey, type: "spki", format: "der" });
    const { x, n } = key.export({ format: "jwk" });
    expect(Buffer.from(line.split(" ")[1], "base64").includes(Buffer.from(x ?? n, "base64url"))).toBe(true);
    const signature = sign(SIGNATURES[type], decoded.key, "text", { dsaEncoding: "der" });
    expect(node.verify(hashOf(type), Buffer.from("text"), key, signature)).toBe(true);
  }

  function withRounds(rounds) {
    const file = bodyOf(sshKeygen(newFolder(), "-t", "ed25519", "-a", "1", "-N", PASSPHRASE).file);
    // After the name come two lengths and 16 bytes of salt.
    file.writeUInt32BE(rounds, file.indexOf("bcrypt") + 6 + 8 + 16);
    return file;
  }

  for (const [type, args] of Object.entries(TYPES)) {
    withSshKeygen(`a key for ${type} signs, with or without a passphrase`, async () => {
      const { path, file, line } = sshKeygen(newFolder(), "-t", ...args);
      await expectSshKey(decode(file), type, line);
      await expectRefusal(decode(line), "BAD_ENCODING", "a public key");
      expect(thrown(() => sign(SIGNATURES[type], secret(file), "")).message).toContain("decodeKey");
      execFileSync("ssh-keygen", ["-p", "-a", "1", "-f", path, "-N", PASSPHRASE]);
      await expectSshKey(decode(fs.readFileSync(path), PASSPHRASE), type, line);
      // Ed25519 has no such form, and stays in OpenSSH's.
      execFileSync("ssh-keygen", ["-p", "-a", "1", "-m", "PEM", "-f", path, "-P", PASSPHRASE, "-N", PASSPHRASE]);
      expect(fs.readFileSync(path).includes("DEK-Info")).toBe(type !== "ed25519");
      await expectSshKey(decode(fs.readFileSync(path), PASSPHRASE), type, line);
    });
  }

  withSshKeygen("each cipher is decrypted, and refuses a wrong passphrase", async () => {
    const aes = [128, 192, 256].flatMap((bits) => [`aes${bits}-ctr`, `aes${bits}-cbc`]);
    const authenticated = ["aes128-gcm", "aes256-gcm", "chacha20-poly1305"].map((name) => `${name}@openssh.com`);
    for (const cipher of [...aes, ...authenticated, "3des-cbc"]) {
      const { file, line } = sshKeygen(newFolder(), "-t", "ed25519", "-a", "2", "-Z", cipher, "-N", PASSPHRASE);
      await expectSshKey(decode(file, PASSPHRASE), "ed25519", line);
      await expectRefusal(decode(file, "wrong"), "DECRYPT_FAILED", "passphrase is wrong");
      await expectRefusal(decode(file, ""), "DECRYPT_FAILED", "passphrase is wrong");
    }
  });

  withSshKeygen("a DSA key is refused by its name, before any passphrase is needed", async () => {
    // OpenSSH no longer makes one.
    const file = bodyOf(sshKeygen(newFolder(), "-t", "rsa", "-b", "1024", "-a", "1", "-N", PASSPHRASE).file);
    file.write("ssh-dss", file.indexOf("ssh-rsa"));
    await expectRefusal(decode(file), "UNSUPPORTED", "DSA");
  });

  withSshKeygen("a changed seed is refused, since the public key no longer matches", async () => {
    const file = bodyOf(sshKeygen(newFolder(), "-t", "ed25519").file);
    file[file.indexOf("a comment") - 4 - 64] ^= 1;
    await expectRefusal(decode(file), "BAD_ENCODING", "does not match");
  });

  withSshKeygen("a file that asks for hours of bcrypt is refused at once", async () => {
    await expectRefusal(decode(withRounds(2 ** 20), PASSPHRASE), "TOO_LARGE", "rounds");
  });

  withSshKeygen("the event loop runs during the derivation, and an abort ends that and leaves nothing", async () => {
    const [heap, controller] = [new SecureHeap(), new AbortController()];
    const decoding = decode(withRounds(2048), PASSPHRASE, { heap, signal: controller.signal });
    setTimeout(() => controller.abort("enough"), 20);
    await expect(decoding).rejects.toMatchObject({ code: "ERR_LOCKBUF_ABORTED", cause: "enough" });
    expect(heap.stats().secrets).toBe(0);
  });

  withSshKeygen("a purge during the derivation makes it DISPOSED", async () => {
    const decoding = decode(withRounds(2048), PASSPHRASE);
    purge();
    expect(await rejectionCode(decoding)).toBe("DISPOSED");
  });
});

test("the file and the passphrase may be disposed as soon as the call returns", async () => {
  const file = secret(pemOf("p256", "pkcs8", { cipher: "aes-256-cbc", passphrase: PASSPHRASE }));
  const passphrase = secret(PASSPHRASE);
  const decoding = decodeKey(file, { passphrase });
  file.dispose();
  passphrase.dispose();
  await expectKey(decoding, "p256");
});

test("a signal that is already aborted rejects, also where there is nothing to derive", async () => {
  expect(await rejectionCode(decode(pemOf("p256"), undefined, { signal: AbortSignal.abort() }))).toBe("ABORTED");
});
