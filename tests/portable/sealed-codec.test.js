// A SealedBuffer's encode, decode and exposeString give what a SecureBuffer's do, wherever a piece ends.

const fc = require("fast-check");
const { purge, SealedBuffer, SecureBuffer, SecureHeap } = require("lockbuf");
const { contentOf } = require("../../dist/api/secure-buffer");
const { CHUNK } = require("../../dist/calls/chunks");
const { pieceSize } = require("../../dist/sealed/sealed");
const { codeOf, PROPERTY, thrown } = require("../support/helpers");

afterEach(purge);

const PIECE = pieceSize();
const ENCODINGS = ["hex", "base64", "base64url", "base32"];
const sealed = (part, options) => SealedBuffer.concat([part], options);
const noise = (size) => Buffer.from(Uint8Array.from({ length: size }, (_, at) => (at * at * 7 + (at >> 3)) % 251));

test("encode, decode and exposeString agree with a SecureBuffer's, at every size", () => {
  for (const size of [0, 1, 2, 14, CHUNK, CHUNK + 1, PIECE, 2 * PIECE + 3]) {
    const bytes = noise(size);
    const [ours, open] = [sealed(bytes), SecureBuffer.from(bytes)];
    for (const encoding of ENCODINGS) {
      const [text, expected] = [ours.encode(encoding), open.exposeString(encoding)];
      const decoded = text.decode(encoding, { size });
      expect([text, decoded].map((each) => each instanceof SealedBuffer)).toEqual([true, true]);
      expect({ size, encoding, encoded: text.exposeString() === expected }).toMatchObject({ encoded: true });
      expect({ size, encoding, exposed: ours.exposeString(encoding) === expected }).toMatchObject({ exposed: true });
      expect({ size, encoding, decoded: decoded.equals(bytes) }).toMatchObject({ decoded: true });
    }
  }
});

test("exposeString keeps a byte-order mark, and a character or a fault that lies across two pieces", () => {
  const tail = Buffer.concat([Buffer.from("🔑é"), Buffer.of(0xe2, 0x82, 0x41, 0xf0, 0x9f)]);
  for (let length = PIECE - 15; length < PIECE; length++) {
    const bytes = Buffer.concat([Buffer.from(`\ufeff${"a".repeat(length)}`), tail]);
    expect(sealed(bytes).exposeString() === bytes.toString()).toBe(true);
  }
});

const BYTES = noise(PIECE + 100);
const pairsOf = (count) => BYTES.toString("hex", 0, count).match(/../g);
const THIRD = Math.ceil(BYTES.length / 3);
const utf16 = (text) => Buffer.from(`\ufeff${text}`, "utf16le");
const TEXTS = [
  ["base64", `\ufeff${BYTES.toString("base64").replace(/.{76}/g, "$&\r\n")}\n`],
  ["base64", `QQ=${" ".repeat(2 * PIECE)}=`],
  ["base64", utf16(BYTES.toString("base64", 0, 2 * THIRD))],
  ["hex", utf16(pairsOf(THIRD).join("")).swap16()],
  ["hex", `0x${pairsOf(2 * THIRD).join("")}`],
  ["hex", pairsOf(THIRD + 50).join(":")],
  ["hex", `{\n  0x${pairsOf(THIRD).join(", 0x")}\n};\n`],
  ["hex", `\\x${pairsOf(THIRD).join("\\x")}`],
  ["base32", SecureBuffer.from(BYTES).exposeString("base32").slice(0, PIECE).match(/.{4}/g).join("-")],
];

/** The bytes, or the code and the position of a refusal. */
function outcomeOf(text, encoding) {
  try {
    return text.decode(encoding).exposeString("hex");
  } catch ({ code, message }) {
    return `${code} ${message.match(/(position|byte) \d+/)?.[0]}`;
  }
}

test("a long text is decoded in every notation that a short one is", () => {
  for (const [index, [encoding, text]] of TEXTS.entries()) {
    const same = sealed(text)
      .decode(encoding)
      .equals(SecureBuffer.concat([text]).decode(encoding));
    expect({ index, same }).toEqual({ index, same: true });
  }
});

test("a long text with a fault near a piece's end is refused at the same position", () => {
  const change = fc.constantFrom("", "=", "!", " ", "A");
  const property = fc.property(fc.constantFrom(...TEXTS), fc.nat(80), change, ([encoding, text], back, change) => {
    const [bytes, at] = [Buffer.from(text), PIECE + 4 - back];
    const changed = Buffer.concat([bytes.subarray(0, at), Buffer.from(change), bytes.subarray(at + 1)]);
    const [ours, theirs] = [sealed(changed), SecureBuffer.from(changed)].map((each) => outcomeOf(each, encoding));
    // Where a text has two kinds of fault, either may be found first.
    if (bytes[0] >= 0xfe) expect(ours.slice(0, 24)).toBe(theirs.slice(0, 24));
    else
      expect({ start: ours.slice(0, 60), same: ours === theirs }).toEqual({ start: theirs.slice(0, 60), same: true });
    purge();
  });
  fc.assert(property, { ...PROPERTY, numRuns: 30 });
});

test("a text that would be misread, or has the wrong size, is refused and leaves no secret", () => {
  const heap = new SecureHeap();
  const line = (_, row) => `${(16 * row).toString(16).padStart(6, "0")} ${pairsOf(16).join(" ")}\n`;
  for (const rows of [2, 3000]) {
    const dump = sealed(Array.from({ length: rows }, line).join(""), { heap });
    expect(thrown(() => dump.decode("hex")).message).toContain("a dump with offsets");
    expect(codeOf(() => sealed("ab".repeat(rows), { heap }).decode("hex", { size: 1 }))).toBe("WRONG_SIZE");
  }
  expect(heap.stats()).toMatchObject({ secrets: 0, usedBytes: 0 });
});

test("a sealed PEM text gives the block with the label", () => {
  const block = (label, size) =>
    `-----BEGIN ${label}-----\n${BYTES.toString("base64", 0, size)}\n-----END ${label}-----\n`;
  const text = sealed(block("A", 30) + block("B", CHUNK));
  expect(text.decode("pem", { label: "B" }).equals(BYTES.subarray(0, CHUNK))).toBe(true);
});

test("a long isolated secret is encoded, exposed and decoded, from UTF-16 too", () => {
  const text = sealed(BYTES, { isolated: true }).encode("base32");
  const wide = sealed(utf16(text.exposeString()), { isolated: true });
  expect([text, wide].map((each) => each.decode("base32").equals(BYTES))).toEqual([true, true]);
});

test("results stay isolated, and a disposed secret or a wrong encoding is refused", () => {
  const secret = sealed("00", { isolated: true });
  expect([secret.encode("hex"), secret.decode("hex")].map((each) => contentOf(each).isolated)).toEqual([true, true]);
  const calls = (encoding) => ["encode", "decode", "exposeString"].map((name) => codeOf(() => secret[name](encoding)));
  expect(calls("latin1")).toEqual(Array(3).fill("ERR_INVALID_ARG_VALUE"));
  secret.dispose();
  expect(calls("hex")).toEqual(Array(3).fill("DISPOSED"));
});
