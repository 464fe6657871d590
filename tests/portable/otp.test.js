const fc = require("fast-check");
const OTPAuth = require("otpauth");
const { purge, SecureBuffer, SecureHeap } = require("lockbuf");
const { hotp, parseOtpauth, totp } = require("lockbuf/crypto");
const { hexOf, PROPERTY, thrown } = require("../support/helpers");

afterEach(purge);

const SEED = Buffer.from("12345678901234567890");
const BASE32 = "GEZDGNBVGY3TQOJQGEZDGNBVGY3TQOJQ";
const URI = `otpauth://totp/Mail:me?secret=${BASE32}`;
const USUAL = { type: "totp", hash: "sha1", digits: 6, period: 30, seed: SEED.toString("hex") };
const NAMED = { ...USUAL, issuer: "Mail", account: "me" };

function parsed(text) {
  const found = parseOtpauth(SecureBuffer.from(Buffer.from(text)));
  return { ...found, seed: hexOf(found.seed) };
}

test("hotp gives the codes of RFC 4226", () => {
  const codes = [0, 1, 2, 9].map((counter) => hotp(SecureBuffer.from(SEED), { counter }));
  expect(codes).toEqual(["755224", "287082", "359152", "520489"]);
});

test("hotp needs a counter", () => {
  const seed = SecureBuffer.from(SEED);
  expect(thrown(() => hotp(seed, {})).message).toMatch(/options.counter/);
  expect(thrown(() => hotp(seed, { counter: -1 })).code).toBe("ERR_OUT_OF_RANGE");
});

test("a URI from the otpauth package gives that package's names and codes", () => {
  const name = fc.string({ unit: "grapheme", minLength: 1 }).filter((text) => text === text.trim() && !/:/.test(text));
  const accounts = fc.record({
    issuer: name,
    label: name,
    algorithm: fc.constantFrom("SHA1", "SHA256", "SHA384", "SHA512"),
    digits: fc.integer({ min: 6, max: 10 }),
    period: fc.integer({ min: 1, max: 600 }),
    counter: fc.maxSafeNat(),
    secret: fc
      .uint8Array({ minLength: 1, maxLength: 200, size: "max" })
      .map(({ buffer }) => new OTPAuth.Secret({ buffer })),
  });
  const agrees = (account, time, isTimed, isSealed) => {
    const oracle = isTimed ? new OTPAuth.TOTP(account) : new OTPAuth.HOTP(account);
    const text = SecureBuffer.fromString(oracle.toString());
    const found = parseOtpauth(isSealed ? text.seal() : text);
    expect(found).toMatchObject({ issuer: account.issuer, account: account.label });
    const code = isTimed ? totp(found.seed, { ...found, time }) : hotp(found.seed, found);
    expect(code).toBe(oracle.generate(isTimed ? { timestamp: time } : { counter: account.counter }));
    found.seed.dispose();
  };
  fc.assert(fc.property(accounts, fc.integer({ min: 0, max: 2 ** 42 }), fc.boolean(), fc.boolean(), agrees), PROPERTY);
});

test("the result serves as options with no warning, but not for the other type of code", () => {
  const [timed, counted] = [URI, URI.replace("totp", "hotp")].map((uri) => parseOtpauth(SecureBuffer.fromString(uri)));
  const [{ emitWarning }, warnings] = [process, []];
  process.emitWarning = (message) => warnings.push(message);
  try {
    expect(totp(timed.seed, timed)).toMatch(/^\d{6}$/);
    expect(hotp(counted.seed, counted)).toBe("755224");
  } finally {
    process.emitWarning = emitWarning;
  }
  expect(warnings).toEqual([]);
  expect(thrown(() => totp(counted.seed, counted)).message).toMatch(/Use hotp/);
  expect(thrown(() => hotp(timed.seed, timed)).message).toMatch(/Use totp/);
});

for (const [what, text, expected] of [
  ["a bare seed in groups", "gezd gnbv gy3t qojq gezd gnbv gy3t qojq\n", USUAL],
  ["a file with a byte-order mark and CRLF", `\ufeff${URI}\r\n`, NAMED],
  ["a UTF-16 file", Buffer.from(`\ufeff${URI}\r\n`, "utf16le"), NAMED],
  ["lower case and %3D padding", "otpauth://totp/?secret=mzxw6%3D%3d%3D", { ...USUAL, seed: "666f6f" }],
  ["spaces in the seed", "otpauth://totp?secret=MZ+XW%206", { ...USUAL, seed: "666f6f" }],
  ["a seed with spare bits", "otpauth://totp/?secret=MZXW6Y", { ...USUAL, seed: "666f6f" }],
  ["a bare seed with spare bits", "mzxw 6y\n", { ...USUAL, seed: "666f6f" }],
  ["a bare seed with too much padding", "MZXW6====", { ...USUAL, seed: "666f6f" }],
  ["upper case", `OTPAUTH://TOTP/Mail%3A%20me?SECRET=${BASE32}&ALGORITHM=sha-256`, { ...NAMED, hash: "sha256" }],
  ["&amp; between parameters", `${URI}&amp;digits=8`, { ...NAMED, digits: 8 }],
  ["empty and unknown parameters", `${URI}&digits=&image=https://example.com/a?b=c&`, NAMED],
  ["a plus in the issuer", `${URI}+&issuer=My+Mail`, { ...NAMED, issuer: "My Mail" }],
  ["KeeOtp's settings", `key=${BASE32}&step=60&size=8`, { ...USUAL, period: 60, digits: 8 }],
  ["KeeOtp's key with a URI's names", `Key=${BASE32}&period=60&digits=8`, { ...USUAL, period: 60, digits: 8 }],
  ["KeeOtp's key alone", "key=MZXW6%3d%3d%3d\n", { ...USUAL, seed: "666f6f" }],
  [
    "KeeOtp's counter and hash",
    `type=Hotp&key=${BASE32}&counter=7&otpHashMode=Sha256&encoding=base32`,
    { ...USUAL, type: "hotp", period: undefined, counter: 7, hash: "sha256" },
  ],
]) {
  test(`parseOtpauth reads ${what}`, () => expect(parsed(text)).toEqual(expected));
}

for (const [text, cause] of [
  ["", /empty/],
  ["otpauth://totp/a?secret=%3D", /empty/],
  [`otpauth://totp/a&secret=${BASE32}`, /no "secret"/],
  [`otpauth://totp/a?issuer=b?secret=${BASE32}`, /no "secret"/],
  [`otpauth://steam/a?secret=${BASE32}`, /neither totp nor hotp/],
  ["otpauth-migration://offline?data=AAAA", /Google Authenticator/],
  [`${URI}1`, /not base32, at digit 32/],
  [`${URI}\n${URI}`, /several/],
  [`${URI}&secret=${BASE32}`, /"secret" twice/],
  [`${URI}&digits=${BASE32}`, /"digits".* 6 to 10/],
  [`${URI}&period=0`, /"period"/],
  [`${URI}&algorithm=MD5`, /"algorithm"/],
  [`${URI}&encoder=steam`, /Steam/],
  [`steam://${BASE32}`, /Steam/],
  [`otpauth://totp/Caf%E9:me?secret=${BASE32}`, /label is not UTF-8/],
  [`${URI}&issuer=Caf%E9`, /"issuer" is not UTF-8/],
  [`key=${BASE32}&encoding=hex`, /KeeOtp.*not in base32/],
  [`key=${BASE32}&encoder=steam`, /Steam/],
  [`key=${BASE32}&size=5`, /"size".* 6 to 10/],
  [`key=${BASE32}&type=Steam`, /neither totp nor hotp/],
  [`key=${BASE32}\nother=1`, /parseEnv/],
]) {
  test(`parseOtpauth refuses ${JSON.stringify(text)}, quotes nothing and leaves no secret`, () => {
    const heap = new SecureHeap();
    const error = thrown(() => parseOtpauth(SecureBuffer.fromString(text), { heap }));
    expect(error.code).toBe("ERR_LOCKBUF_BAD_ENCODING");
    expect(error.message).toMatch(cause);
    expect(error.message).not.toContain(BASE32.slice(0, 8));
    expect(heap.stats().secrets).toBe(0);
  });
}

test("a URI that was saved in Windows-1252 is refused as that", () => {
  const error = thrown(() => parsed(Buffer.from(URI.replace("Mail", "Café"), "latin1")));
  expect(error).toMatchObject({ code: "ERR_LOCKBUF_BAD_ENCODING", message: expect.stringMatching(/not UTF-8/) });
});

test("a damaged URI is read or is BAD_ENCODING, and its seed is never in a name", () => {
  const texts = [`otpauth://totp/Mail:me?issuer=Mail&secret=${BASE32}&digits=8`, `type=Totp&key=${BASE32}&size=8`];
  const survives = (whole, at, cut, insert) => {
    const text = whole.slice(0, at) + insert + whole.slice(at + cut);
    const error = thrown(() => expect(JSON.stringify({ ...parsed(text), seed: 0 })).not.toContain(BASE32.slice(8, 24)));
    if (error) expect(error.code).toBe("ERR_LOCKBUF_BAD_ENCODING");
  };
  const inserts = fc.string({ unit: fc.constantFrom(..."&?=%/:+#\0é3 "), maxLength: 3 });
  const damage = fc.property(fc.constantFrom(...texts), fc.nat(texts[0].length), fc.nat(9), inserts, survives);
  fc.assert(damage, { ...PROPERTY, numRuns: 1500 });
});
