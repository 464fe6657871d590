// Keys as tools and people write them. The layouts are those of the tools named, for the bytes of KEY.

const { generateKeyPairSync } = require("node:crypto");
const { writeFileSync } = require("node:fs");
const { join } = require("node:path");
const fc = require("fast-check");
const { purge, readSecretSync, SecureBuffer, SecureHeap } = require("lockbuf");
const { codeOf, hexOf, scratchFolders, thrown } = require("../support/helpers");
const { MANY, damaged, outcome } = require("../support/texts");

afterEach(purge);

const newFolder = scratchFolders();
const HEX = "9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f06";
const KEY = Buffer.from(HEX, "hex");
const BASE64 = KEY.toString("base64");
const BASE32 = "TVQ3DHPP7VNGBOUEJL2JF3BMYRCETRLJPMZGSGLQHOWAGHFOP4DA====";
const PAIRS = HEX.match(/../g);
const ROWS = [PAIRS.slice(0, 16), PAIRS.slice(16)];

const groups = (text, width) => text.match(new RegExp(`.{1,${width}}`, "g"));
const pem = (label, bytes) =>
  `-----BEGIN ${label}-----\n${groups(bytes.toString("base64"), 64).join("\n")}\n-----END ${label}-----\n`;
const PEM = pem("PRIVATE KEY", KEY);
const offset = (at, radix, width) => at.toString(radix).padStart(width, "0");
const dump = (radix, width, row, first = 0) =>
  `${ROWS.map((pairs, i) => `${offset(first + 16 * i, radix, width)}${row(pairs)}\n`).join("")}`;
const od = (radix, width, row, first = 0) => `${dump(radix, width, row, first)}${offset(first + 32, radix, width)}\n`;
const bytewise = (pairs) => ` ${pairs.join(" ")}`;
const wordwise = (width) => (pairs) => bytewise(groups(pairs.join(""), width));
const openssh = (cipher) => Buffer.from(`openssh-key-v1\0\0\0\0${String.fromCharCode(cipher.length)}${cipher}rest`);

function read(content, options) {
  const path = join(newFolder(), "key");
  writeFileSync(path, content);
  return readSecretSync(path, options);
}

const SPELLINGS = {
  hex: {
    "0x in front": `0x${HEX}\n`,
    "0X in front, wrapped": ` 0X${groups(HEX.toUpperCase(), 30).join("\r\n")}`,
    "PostgreSQL's bytea": `\\x${HEX}`,
    colons: PAIRS.join(":"),
    "a colon after each byte": `${PAIRS.join(":")}:`,
    "openssl's wrapped colons": `    ${groups(PAIRS.join(":"), 45).join("\n    ")}\n`,
    "PowerShell's BitConverter": `${PAIRS.join("-").toUpperCase()}\r\n`,
    "xxd -i": `  ${groups(`0x${PAIRS.join(", 0x")}`, 72).join("\n  ")}\n`,
    "a C array": `{ 0x${PAIRS.join(", 0x")}, };\n`,
    "a Rust array": `[0x${PAIRS.join(",0x")}]`,
    "a PowerShell array": `@(0x${PAIRS.join(",0x")})`,
    "C's escapes": `\\x${PAIRS.join("\\x")}`,
    "od -An -tx1": ROWS.map((pairs) => `${bytewise(pairs)}\n`).join(""),
    "spaced, then folded within a byte": groups(PAIRS.join(" "), 16).join("\n"),
    "a fingerprint's groups": `${groups(HEX.slice(0, 32), 4).join(" ")}  ${groups(HEX.slice(32), 4).join(" ")}`,
    "groups of three": groups(HEX, 3).join(" "),
    "a byte to a line": PAIRS.join("\n"),
  },
  base32: {
    padded: `${BASE32}\n`,
    "a TOTP seed": groups(BASE32.replaceAll("=", "").toLowerCase(), 4).join(" "),
    hyphens: groups(BASE32.replaceAll("=", ""), 4).join("-"),
  },
  pem: {
    plain: PEM,
    "CRLF and no last line end": PEM.trim().replaceAll("\n", "\r\n"),
    "on one line": PEM.replaceAll("\n", " "),
    "with \\n for line ends": `"${PEM.replaceAll("\n", "\\n")}"`,
    "indented in YAML": `key: |\n${PEM.replace(/^/gm, "  ")}`,
    "openssl's notes around it": `Bag Attributes\n    localKeyID: 01 00\n${PEM}priv:\n    ${PAIRS.join(":")}\n`,
  },
};

for (const [format, spellings] of Object.entries(SPELLINGS)) {
  for (const [name, text] of Object.entries(spellings)) {
    test(`${format}, ${name}: gives the key`, () => {
      const saved = [text, `\ufeff${text}`, Buffer.from(`\ufeff${text}`, "utf16le")];
      const keys = saved.map((content) => read(content, { format, size: 32 }));
      const decoded = saved.map((content) => SecureBuffer.from(Buffer.from(content)).decode(format));
      expect([...keys, ...decoded].map(hexOf)).toEqual(Array(6).fill(HEX));
    });
  }
}

const DIGITS = ["hex", "base64", "base64url", "base32"];
const OFFSETS = /a dump with offsets/;
/** A name, the content, what the message says, and the formats that must say so. */
const MISTAKES = [
  ["PEM", PEM, /format: "pem"/],
  ["PEM after a title", `my key\n${PEM}`, /format: "pem"/],
  ["od -tx1", od(8, 7, bytewise), OFFSETS],
  ["od -tx1 of four bytes", "0000000 9d 61 b1 9d\n0000004\n", OFFSETS],
  ["od -tx1 -j 64", od(8, 7, bytewise, 64), OFFSETS],
  ["od -Ax -tx1", od(16, 6, bytewise), OFFSETS],
  ["od -tx4", od(8, 7, wordwise(8)), OFFSETS],
  ["hexdump", od(16, 7, wordwise(4)), OFFSETS],
  ["hexdump -C", od(16, 8, (pairs) => ` ${bytewise(pairs)}  |.a....Z.|`), OFFSETS],
  ["xxd", dump(16, 8, (pairs) => `:${wordwise(4)(pairs)}  .a....Z.`), OFFSETS],
  ["openssl -hexdump", dump(16, 4, (pairs) => ` -${bytewise(pairs)}   .a....Z.`), OFFSETS],
  ["certutil -encodehex", dump(16, 4, (pairs) => `\t${pairs.join(" ")}`), OFFSETS],
  ["tcpdump -x", dump(16, 4, (pairs) => `: ${wordwise(4)(pairs)}`).replace(/^0/gm, "\t0x0"), OFFSETS],
  [
    "PowerShell's Format-Hex",
    `\r\n  Path: C:\\key\r\n\r\n  00 01 02 03 04 05 06 07 08 09 0A 0B 0C 0D 0E 0F\r\n\r\n${dump(16, 8, bytewise)}`,
    OFFSETS,
  ],
  ["od -An, with lines left out", `${bytewise(ROWS[0])}\n*\n`, /-v/],
  ["PowerShell's bytes, one to a line", [...KEY].join("\r\n"), /list of numbers/],
  ["od -An -b", [...KEY].map((byte) => offset(byte, 8, 3)).join(" "), /list of numbers/],
  [
    "od -An -to4",
    groups(HEX, 8)
      .map((word) => offset(Number(`0x${word}`), 8, 11))
      .join(" "),
    /list of numbers/,
  ],
  ["od -An -tu4", " 2645668253 4026358368 3129232116 2464951492\n".repeat(2), /list of numbers/],
  ["od -An -tu2", " 24989 40369 65007 24666 33978 62538 60562 50220\n", /list of numbers/],
  ["cat -n", `     1\t${HEX.slice(0, 60)}\n     2\t${HEX.slice(60)}\n`, /line numbers/],
  ["cat -n of spaced digits", `     1\t 9d 61 b1 9d\n     2\t ef fd 5a 60\n`, /line numbers/],
  ["nl of short lines", `     1\t${BASE64.slice(0, 16)}\n     2\t${BASE64.slice(16, 32)}\n`, /line numbers/],
  ["nl of one line", `     1\t${BASE64.slice(0, 43)}\n`, /line numbers/],
  ["printf %x", [...KEY].map((byte) => byte.toString(16)).join(" "), /without leading zeros/, ["hex"]],
  ["a C array without leading zeros", "{0x1, 0x2}", /stray character at position 1/, ["hex"]],
  ["a C array of words", "0x9d61, 0xb19d", /stray character at position 4/, ["hex"]],
  ["colons without leading zeros", "9d:6:1:b1", /stray character/, ["hex"]],
  ["a GUID", "9d61b19d-effd-5a60-ba84-4af492ec2cc4", /stray character at position 8/, ["hex"]],
  ["xxd -i of a file", `unsigned char key[] = {\n  0x${PAIRS.join(", 0x")}\n};\n`, /source code/],
  [".env", `# keys\nAPP_KEY=${HEX}\n`, /\.env.*parseEnv/],
  ["a shell script", `export KEY="${BASE64}"\n`, /\.env/],
  ["INI", `[app]\nkey = ${HEX}\n`, /INI/],
  ["YAML", `key: ${HEX}\n`, /YAML/],
  ["JSON", JSON.stringify({ key: BASE64 }, null, 2), /JSON.*parseJson/],
  ["a JSON array of bytes", JSON.stringify([...KEY]), /JSON/],
  ["XML", `<key>${HEX}</key>`, /XML/],
  ["a comment", `# the key\n${HEX}\n`, /comment/],
  ["UTF-16 with no mark", Buffer.from(HEX, "utf16le"), /UTF-16.*Save it as UTF-8/],
  ["big-endian UTF-16 with no mark", Buffer.from(HEX, "utf16le").swap16(), /UTF-16/],
  ["raw bytes", KEY, /format: "raw"/],
  ["sha256sum", `${HEX}  key.bin\n`, /checksum/],
  ["sha256sum of a pipe", `${HEX}  -\n`, /checksum/],
  ["sha256sum of a file whose name is base64", `${HEX}  keys\n`, /checksum/],
  ["sha256sum --tag", `SHA256 (key) = ${HEX}\n`, /checksum/],
  ["the `echo -n` of macOS's sh", `-n ${BASE64.slice(0, 40)}\n`, /printf/],
  ["a variable", "$APP_KEY\n", /never expanded/],
  ["a template", "{{ app_key }}\n", /never expanded/],
  ["Python's bytes", `b'${BASE64}'\n`, /Python/],
  ["a Buffer, logged", `<Buffer ${PAIRS.join(" ")}>\n`, /Node prints/],
  ["Laravel's key", `base64:${BASE64}`, /label.*split/],
  ["a Git LFS pointer", `version https://git-lfs.github.com/spec/v1\noid sha256:${HEX}\n`, /git lfs pull/],
  ["ansible-vault", `$ANSIBLE_VAULT;1.1;AES256\n${HEX}\n`, /encrypted/],
  ["PEM less its first dash", PEM.slice(1), /BEGIN line is lost or damaged/, [...DIGITS, "pem"]],
  ["base64 with zsh's mark after it", `${BASE64.replace(/[+/]/g, "A")}%`, /position 44\.$/, ["base64"]],
  ["openssl dgst", `SHA2-256(stdin)= ${HEX}\n`, /checksum/],
  ["openssl pkey -text", `ED25519 Private-Key:\npriv:\n    ${PAIRS.join(":")}\n`, /openssl -text/],
  ["an SSH public key", `ssh-ed25519 ${BASE64.slice(0, 40)}\n`, /SSH public key/],
  ["ssh-keygen -e", `---- BEGIN SSH2 PUBLIC KEY ----\n${BASE64}\n`, /an SSH2 key/],
  ["an age identity", `AGE-SECRET-KEY-1${BASE32.slice(0, 52)}\n`, /format of its own/],
  ["basic authentication", `Basic ${BASE64.slice(0, 42)}`, /HTTP header/],
  ["a bearer token", `Bearer ${BASE64}`, /HTTP header/],
  ["an otpauth URI", `otpauth://totp/a?secret=${BASE32.slice(0, 52)}&digits=8`, /otpauth URI. Call parseOtpauth/],
  ["a no-break space", "ab\u00a0cd", /not ASCII/],
  ["base64", BASE64, /format: "base64"/, ["hex", "base32"]],
  ["base32", BASE32, /format: "base32"/, ["hex"]],
  ["hex", HEX, /format: "hex"/, ["base32", "pem"]],
  ["two blocks", PEM + pem("CERTIFICATE", KEY), /second one starts at position 99/, ["pem"]],
  ["a block cut short", PEM.slice(0, 60), /cut short/, ["pem"]],
  ["the end of another block", PEM.replace("END PRIVATE", "END PUBLIC"), /does not match/, ["pem"]],
  ["a rule within a block", PEM.replace("\n", "\n----\n"), /stray character at position 28/, ["pem"]],
  ["an empty block", "-----BEGIN KEY-----\n-----END KEY-----", /empty/, ["pem"]],
  ["encrypted PKCS #8", pem("ENCRYPTED PRIVATE KEY", KEY), /encrypted/, ["pem"]],
  [
    "encrypted PKCS #1",
    pem("RSA PRIVATE KEY", KEY).replace("\n", "\nProc-Type: 4,ENCRYPTED\n\n"),
    /encrypted/,
    ["pem"],
  ],
  ["an encrypted OpenSSH key", pem("OPENSSH PRIVATE KEY", openssh("aes256-ctr")), /ssh-keygen -p/, ["pem"]],
  ["OpenVPN's static key", pem("OpenVPN Static key V1", Buffer.from(HEX, "base64")), /as hex/, ["pem"]],
  ["OpenPGP", pem("PGP PRIVATE KEY BLOCK", KEY), /gpg --dearmor/, ["pem"]],
  ["a PuTTY key", "PuTTY-User-Key-File-3: ssh-ed25519\nEncryption: none\n", /PuTTY/, ["pem"]],
];

for (const [name, content, message, formats = DIGITS] of MISTAKES) {
  test(`${name}, read as ${formats.join(" or ")}: says what is wrong, and leaves nothing`, () => {
    const heap = new SecureHeap();
    for (const format of formats) {
      const error = thrown(() => read(content, { format, heap }));
      expect({ format, code: error?.code }).toEqual({ format, code: "ERR_LOCKBUF_BAD_ENCODING" });
      expect(error.message).toMatch(message);
      expect(error.message).not.toMatch(/9d61|nWGx|TVQ3/i);
    }
    expect(heap.stats().peakBytes).toBe(0);
  });
}

test("keys that only resemble a dump or a list are still read", () => {
  for (const text of [
    "00000000 00000001 00000002\n00000003",
    "0000 12",
    "00 01 02 03 04 05",
    "0000\n12 34",
    "00000000 6d75813\nd ab007e8a",
    "000 ".repeat(10),
    "11223344 ".repeat(8),
    `${"1".repeat(60)}\n`.repeat(8),
    `0000 ${groups(HEX.slice(4), 6).join(" ")}`,
    `${HEX}  ${HEX.slice(32)}`,
  ]) {
    expect(hexOf(read(text, { format: "hex" }))).toBe(text.replace(/\s/g, ""));
  }
  expect(read("----ssh-", { format: "base64url" }).exposeString("base64url")).toBe("----ssh-");
});

test("digits are read however they are grouped and wrapped", () => {
  const key = fc.uint8Array({ minLength: 16, maxLength: 64, size: "max" }).map((bytes) => Buffer.from(bytes));
  const widths = [fc.integer({ min: 2, max: 64 }), fc.integer({ min: 1, max: 16 })];
  const spaces = [fc.constantFrom(" ", "  ", "\t"), fc.constantFrom("\n", "\r\n", "\n\n", " \n    ")];
  const property = fc.property(
    fc.noBias(key),
    fc.constantFrom(...DIGITS),
    ...widths,
    ...spaces,
    (bytes, encoding, width, perLine, space, lineEnd) => {
      const words = groups(SecureBuffer.from(bytes).exposeString(encoding), width);
      const text = words.map((word, i) => word + ((i + 1) % perLine ? space : lineEnd)).join("");
      expect(SecureBuffer.fromString(text, { encoding }).equals(bytes)).toBe(true);
    },
  );
  fc.assert(property, MANY);
});

test("a PEM block gives the DER that node:crypto exports", () => {
  const { privateKey } = generateKeyPairSync("ed25519");
  const [text, der] = ["pem", "der"].map((format) => privateKey.export({ type: "pkcs8", format }));
  expect(read(text, { format: "pem" }).equals(der)).toBe(true);
  expect(read(pem("OPENSSH PRIVATE KEY", openssh("none")), { format: "pem" }).equals(openssh("none"))).toBe(true);
});

test("a PEM block whose escapes lost their backslashes, or that lost or gained digits, is BAD_ENCODING", () => {
  const keys = [["ed25519"], ["x25519"], ["ec", { namedCurve: "P-256" }], ["ec", { namedCurve: "P-384" }]];
  const texts = keys.flatMap(([kind, options]) => {
    const { privateKey, publicKey } = generateKeyPairSync(kind, options);
    const types = kind === "ec" ? ["pkcs8", "sec1"] : ["pkcs8"];
    const exported = types.map((type) => privateKey.export({ type, format: "pem" }));
    return [...exported, publicKey.export({ type: "spki", format: "pem" })];
  });
  const decode = (text) => codeOf(() => SecureBuffer.fromString(text).decode("pem"));
  for (const text of texts) {
    expect(decode(text)).toBe(undefined);
    expect(decode(text.replaceAll("\n", ""))).toBe(undefined);
    expect(decode(text.replaceAll("\n", "n"))).toBe("BAD_ENCODING");
    expect(decode(text.replaceAll("\n", "rn"))).toBe("BAD_ENCODING");
    expect(decode(text.replace(/(\n.{20}).{4}/, "$1"))).toBe("BAD_ENCODING");
    expect(decode(text.replace(/(\n.{20})/, "$1nnnn"))).toBe("BAD_ENCODING");
  }
  expect(decode(pem("OPENSSH PRIVATE KEY", openssh("none")).replaceAll("\n", "n"))).toBe("BAD_ENCODING");
});

test("the message for a password that is read as hex is the same whichever byte is the stray one", () => {
  const strays = Array.from({ length: 256 }, (_, byte) => String.fromCharCode(byte)).filter(
    (c) => !/[\da-f\t-\r ]/i.test(c),
  );
  for (const [before, after] of [
    ["", "Tr0ub4dor&3"],
    ["cafe", "Tr0ub4dor&3"],
    ["", "correct horse!\n"],
  ]) {
    const messageFor = (stray) =>
      thrown(() => SecureBuffer.from(Buffer.from(before + stray + after, "latin1")).decode("hex")).message;
    expect(new Set(strays.map(messageFor))).toEqual(new Set([messageFor("z")]));
  }
});

test("the message for a key that is one byte too long does not depend on that byte", () => {
  const messageFor = (last) => thrown(() => read(Buffer.concat([KEY, Buffer.from(last)]), { size: 32 })).message;
  expect(messageFor("\n")).toBe(messageFor("z"));
});

test("a secret of another size is WRONG_SIZE, with both figures and the likely cause", () => {
  for (const [content, format, message] of [
    [HEX, "base64", /48 bytes, where 32 .*format: "hex"/],
    [`${HEX}\n`, "raw", /65 bytes, where 32 .*format: "hex"/],
    [BASE64, "text", /44 bytes, where 32 .*format: "base64"/],
    [PEM, "raw", /format: "pem"/],
    [`${"x".repeat(32)}\n`, "raw", /33 bytes.*line break/],
    [HEX.slice(0, 40), "hex", /20 bytes, where 32 were expected\.$/],
    [`${HEX}\n${HEX}\n`, "hex", /64 bytes/],
    [pem("KEY", KEY.subarray(1)), "pem", /31 bytes/],
    ...["raw", "text", ...DIGITS].map((format) => ["", format, /0 bytes, where 32 .*empty/]),
  ]) {
    const error = thrown(() => read(content, { format, size: 32 }));
    expect(error?.code).toBe("ERR_LOCKBUF_WRONG_SIZE");
    expect(error.message).toMatch(message);
  }
});

test("decode and fromString check the size too", () => {
  const codes = (size) => [
    codeOf(() => SecureBuffer.fromString("é", { size })),
    codeOf(() => SecureBuffer.fromString("abcd", { encoding: "hex", size })),
    codeOf(() => SecureBuffer.fromString("abcd").decode("hex", { size })),
  ];
  expect([0, 2, 4].map(codes)).toEqual(["WRONG_SIZE", undefined, "WRONG_SIZE"].map((code) => Array(3).fill(code)));
});

test("base32 gives the vectors of RFC 4648, and takes what a reading of its bits takes", () => {
  const VECTORS = ["", "MY======", "MZXQ====", "MZXW6===", "MZXW6YQ=", "MZXW6YTB", "MZXW6YTBOI======"];
  for (const [length, digits] of VECTORS.entries()) {
    const secret = SecureBuffer.fromString("foobar".slice(0, length));
    expect([secret.encode("base32").exposeString(), secret.exposeString("base32")]).toEqual([digits, digits]);
  }
  const GRAMMAR = /^([A-Z2-7]{8})*([A-Z2-7]{2}={0,6}|[A-Z2-7]{4}={0,4}|[A-Z2-7]{5}={0,3}|[A-Z2-7]{7}=?)?$/i;
  const bitsOf = (digit) => offset("ABCDEFGHIJKLMNOPQRSTUVWXYZ234567".indexOf(digit.toUpperCase()), 2, 5);
  const valid = fc
    .uint8Array({ maxLength: 40 })
    .map((bytes) => Buffer.from(SecureBuffer.from(bytes).exposeString("base32")));
  const byte = fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from("= \n018az@[`{"))).filter((byte) => byte !== 0x2d);
  const property = fc.property(damaged(valid, byte), (input) => {
    const digits = input.toString("latin1").replace(/[ \t-\r]/g, "");
    const decode = () => SecureBuffer.from(input).decode("base32");
    if (!GRAMMAR.test(digits)) return void expect(codeOf(decode)).toBe("BAD_ENCODING");
    const bytes = digits.replaceAll("=", "").replace(/./g, bitsOf).match(/.{8}/g) ?? [];
    expect(decode().equals(Buffer.from(bytes.map((bits) => Number.parseInt(bits, 2))))).toBe(true);
  });
  fc.assert(property, MANY);
});

test("damage to punctuation gives the same key or a coded error, never another key", () => {
  const marks = { hex: ":,{}[]()@;\\- \n\0", base32: "- \n=\0", pem: "-_: \n\0" };
  const inputs = Object.entries(SPELLINGS).flatMap(([format, spellings]) =>
    Object.values(spellings).map((text) =>
      fc.tuple(
        fc.constant(format),
        damaged(fc.constant(Buffer.from(text)), fc.constantFrom(...Buffer.from(marks[format]))),
      ),
    ),
  );
  const property = fc.property(fc.oneof(...inputs), ([format, input]) => {
    const result = outcome(() => hexOf(SecureBuffer.from(input).decode(format, { size: 32 })));
    expect([HEX, "ERR_LOCKBUF_BAD_ENCODING", "ERR_LOCKBUF_WRONG_SIZE"]).toContain(result);
    purge();
  });
  fc.assert(property, { ...MANY, numRuns: MANY.numRuns / 4 });
});

test("scraps of any of these files, in any order, give a secret or BAD_ENCODING, and leave nothing", () => {
  const texts = [...Object.values(SPELLINGS).flatMap(Object.values), ...MISTAKES.map(([, content]) => content)];
  const scrap = fc
    .tuple(fc.constantFrom(...texts), fc.nat(100), fc.nat(300))
    .map(([text, from, length]) => Buffer.from(text).subarray(from, from + length));
  const heap = new SecureHeap();
  const property = fc.property(
    fc.array(scrap, { maxLength: 4 }),
    fc.constantFrom(...DIGITS, "pem"),
    (scraps, format) => {
      const text = SecureBuffer.concat(scraps, { heap });
      expect([undefined, "ERR_LOCKBUF_BAD_ENCODING"]).toContain(outcome(() => text.decode(format).dispose()));
      text.dispose();
      expect(heap.stats().secrets).toBe(0);
    },
  );
  fc.assert(property, MANY);
});

test("a damaged PEM block is read exactly when its lines match and its body is base64", () => {
  const BLOCK = /-----BEGIN (.*?-----)(.*?)-----END (.*)/s;
  const BODY = /^(?=.)([A-Za-z\d+/]{4})*([A-Za-z\d+/]{2}={0,2}|[A-Za-z\d+/]{3}=?)?$/;
  const byte = fc.oneof(fc.nat(0x7f), fc.constantFrom(...Buffer.from("-=_ \n\\")));
  const property = fc.property(damaged(fc.constant(Buffer.from(PEM)), byte), (input) => {
    const [, label, body = "", end] = BLOCK.exec(`${input}`) ?? [];
    const digits = body.replace(/\\+[nr\n\r]|[ \t-\r]/g, "");
    const valid = end?.startsWith(label) && BODY.test(digits);
    const expected = valid ? Buffer.from(digits, "base64").toString("hex") : "ERR_LOCKBUF_BAD_ENCODING";
    expect(outcome(() => hexOf(SecureBuffer.from(input).decode("pem")))).toBe(expected);
  });
  fc.assert(property, MANY);
});
