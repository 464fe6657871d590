// The names that node:crypto, node:fs, WebCrypto, libsodium and popular packages use for options, and ours for them.

import { constants } from "node:fs";
import { types } from "node:util";

export type Options = Readonly<Record<string | symbol, unknown>>;
/** Whether a foreign name's value asks for no more than the call does anyway. */
type Harmless = (value: unknown, options: Options, algorithm: string, data: unknown) => boolean;
type Rule = { names: string[]; advice: string; harmless: Harmless };

/** So that "SHA-256", WebCrypto's { name: "SHA-256" } and "sha256" are one. */
function word(value: unknown): string {
  const name = typeof value === "object" ? (value as Options | null)?.name : value;
  return String(name)
    .toLowerCase()
    .replace(/[^a-z\d]/g, "");
}

function bytesOf(value: unknown): Buffer | undefined {
  if (ArrayBuffer.isView(value)) return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
  return types.isAnyArrayBuffer(value) ? Buffer.from(value) : undefined;
}

const isEmpty = (value: unknown): boolean => !value || (value as ArrayBuffer).byteLength === 0;
const isOneOf = (words: string) => (value: unknown) => words.split(" ").includes(word(value));

function rule(names: string, advice: string, harmless: Harmless = isEmpty): Rule {
  return { names: names.split(" "), advice, harmless };
}

/** Other names for `ours`, whose default is `usual`. A number may count in a unit that is `scale` times smaller. */
function synonyms(ours: string, names: string, usual?: unknown, scale = 1): Rule {
  return rule(names, `Use "${ours}"`, (value, { [ours]: given }) => {
    if (given === undefined) return usual === "" ? isEmpty(value) : usual !== undefined && word(value) === word(usual);
    if (typeof given === "number") return Number(value) === given || Number(value) === given * scale;
    const [theirs, mine] = [bytesOf(value), bytesOf(given)];
    if (theirs && mine) return theirs.equals(mine);
    // Where the types differ, the caller has converted a header's field.
    return typeof value !== typeof given || value === given || (ours === "hash" && word(value) === word(given));
  });
}

/** A header may use these names for anything, so only another algorithm of the same family is refused. */
function algorithms(names: string, family: RegExp): Rule {
  return rule(names, "The first argument names the algorithm", (value, _, algorithm) => {
    const [named, used] = [word(value).replace(/^hmac/, ""), word(algorithm)];
    return !family.test(named) || named === used || named === used.replace(/^aes\d+/, "aes");
  });
}

function isInAlphabet(pattern: RegExp, { alphabet, require: sets }: Options, usual: unknown): boolean {
  return pattern.test([alphabet ?? usual, sets].flat().join(""));
}

function characters(names: string, pattern: RegExp): Rule {
  return rule(names, 'Use "alphabet"', (value, options, _, usual) => !!value === isInAlphabet(pattern, options, usual));
}

/** node:zlib's constant, which is not worth loading that module for. */
const Z_FINISH = 4;

const isAsIs = isOneOf("utf8 ascii latin1 binary buffer uint8array raw text");
const UNDECODED = rule("encoding format", "Call decode on the result", isAsIs);
const UNENCODED = rule("encoding inputEncoding outputEncoding outputFormat outputType", "Use encode or decode", isAsIs);
const TIMEOUT = rule("timeout", 'Use "signal", with AbortSignal.timeout');
const LIMIT = synonyms("maxBytes", "limit maxBuffer maxLength maxSize");
const READ = [
  rule("encoding", 'Use "format"', (value, { format }) => isAsIs(value) || value === format),
  rule("flag flags", "Open the file yourself, and pass its descriptor", isOneOf("r rs sr 0")),
  rule("start position offset", "Call slice on the result"),
  rule("end", 'Use "first"', (value) => value === Infinity),
  synonyms("size", "length"),
  TIMEOUT,
  LIMIT,
];
const WRITE = [
  rule("flag flags", 'Use "exclusive" to keep a file that exists. To append, pass a descriptor', (value, options) => {
    const has = (letter: string, bit: number) =>
      typeof value === "number" ? value & bit : word(value).includes(letter);
    return has("x", constants.O_EXCL) ? options.exclusive === true : !!has("w", constants.O_TRUNC);
  }),
  rule("overwrite", 'Use "exclusive"', (value, { exclusive }) => !value === !!exclusive),
  rule("mode", "A new file has mode 0600. Call chmod for another", isOneOf(`${0o600} 600 0600`)),
  rule("append start position", "Open the file yourself, and pass its descriptor"),
  rule("encoding format", "Call encode on the secret first", isAsIs),
  rule("flush fsync", "A file is always flushed", () => true),
  rule("signal", "A write cannot be aborted"),
];
const CIPHER = [
  synonyms("nonce", "iv IV counter initializationVector npub publicNonce public_nonce"),
  synonyms("aad", "additionalData additional_data associatedData additionalAuthenticatedData AAD ad adata", ""),
  rule("authTagLength tagLength", "Tags have 16 bytes (128 bits)", isOneOf("16 128")),
  rule("padding autoPadding", "CBC always has PKCS #7 padding, and no other mode has any", (value, _, cipher) =>
    isOneOf(cipher.endsWith("cbc") ? "true pkcs5 pkcs7" : "true false none nopadding")(value),
  ),
  rule("disablePadding", "CBC always has PKCS #7 padding", (value, _, cipher) => !value || !cipher.endsWith("cbc")),
  algorithms("name algorithm cipher", /^aes\d*(gcm|cbc|ctr|ccm|ecb|ocb|kw)|^x?(chacha|salsa)20poly/),
  UNENCODED,
];
const TAG = rule(
  "authTag tag",
  "Put the tag after the ciphertext, or for secretbox before it",
  (value, _, cipher, encrypted) => {
    const tag = bytesOf(value);
    // That of secretbox comes first, or after the nonce.
    if (tag && cipher === "xsalsa20-poly1305") return bytesOf(encrypted)?.subarray(0, 40).includes(tag) === true;
    return !tag || bytesOf(encrypted)?.subarray(-16).equals(tag) === true;
  },
);
const HASH = algorithms("hash digest algorithm prf", /^(sha\d{1,6}|md5|ripemd160|blake\d[bs]?\d*)$/);
const WHOLE_DIGEST = rule("outputLength dkLen", "Call slice on the result", (value, _, hash) =>
  hash === "sha1" ? value === 20 : hash === `sha${Number(value) * 8}`,
);
const SIZE = synonyms("size", "length keylen keyLen keyLength dkLen hashLen hashLength outputLen outputLength", 0, 8);
const HKDF = [SIZE, HASH, UNENCODED, synonyms("info", "context ctx", "")];
const DERIVATION = [
  SIZE,
  UNENCODED,
  TIMEOUT,
  synonyms("signal", "abortSignal", ""),
  synonyms("onProgress", "progress progressCallback", ""),
  rule("raw", "The result is always the raw key", Boolean),
  rule("maxmem", 'Use "maxMemory"', (max, { memoryKiB, N, r }) => {
    return Number(max) >= (Number(memoryKiB) * 1024 || 128 * Number(N) * Number(r) || 0);
  }),
];
const PEPPER = rule("secret pepper", "Only argon2 takes a pepper. Apply hmac to the password first");
const ARGON2 = [
  synonyms("memoryKiB", "memory memoryCost memorySize mem m memlimit memLimit", 0, 1024),
  synonyms("passes", "iterations timeCost t opslimit opsLimit"),
  synonyms("lanes", "parallelism p"),
  synonyms("size", "tagLength"),
  rule("nonce", 'Use "salt"', (_, { salt }) => salt !== undefined),
  synonyms("pepper", "secret key", ""),
  synonyms("aad", "associatedData additionalData ad personalization", ""),
  rule("v", 'Use "version"', (value, { version }) => isOneOf("16 0x10")(value) === (version === 0x10)),
  rule("type variant algorithm alg", "The first argument names the variant", (value, _, variant) => {
    const named = typeof value === "number" ? ["argon2d", "argon2i", "argon2id"][value] : word(value);
    return named === variant || !/^argon2(d|i|id)$/.test(named ?? "");
  }),
];
const SCRYPT = [
  synonyms("N", "cost costFactor n"),
  rule("logN ln", 'Use "N"', (value, { N }) => 2 ** Number(value) === N),
  synonyms("r", "blockSize"),
  synonyms("p", "parallelization parallelism"),
];
const AES_KDF = [
  synonyms("seed", "salt transformSeed"),
  synonyms("rounds", "iterations transformRounds keyEncryptionRounds"),
  rule("size length", "The key has 32 bytes", isOneOf("32 256")),
  PEPPER,
  TIMEOUT,
  UNENCODED,
];
const OTP = [
  synonyms("hash", "algorithm digest", "sha1"),
  synonyms("digits", "length", 6),
  rule("encoding", "Call decode on the seed first", isAsIs),
  rule("seed issuer account", "They come with the result of parseOtpauth", () => true),
];
const HOTP = [
  ...OTP,
  rule("type", "Use totp", (value) => word(value) !== "totp"),
  rule("time timestamp", "Use totp", () => false),
];
/** The hash that an algorithm's name ends with. */
const hashIn = (algorithm: string) => algorithm.slice(algorithm.lastIndexOf("-") + 1);
const RSA = [
  rule("padding", "The first argument names the padding", (value, _, algorithm) => {
    // The numbers of node:crypto's constants.
    return algorithm.startsWith(`rsa-${{ 1: "pkcs1", 4: "oaep", 6: "pss" }[Number(value)] ?? word(value)}-`);
  }),
  rule("hash digest oaepHash mgf1Hash", "The first argument names the hash", (value, _, algorithm) => {
    return word(value) === hashIn(algorithm);
  }),
  rule("passphrase", "Give it to decodeKey"),
];
const SIGN = [
  rule("saltLength", "The salt is as long as the digest", (value, _, algorithm) => {
    return value === -1 || hashIn(algorithm) === (value === 20 ? "sha1" : `sha${Number(value) * 8}`);
  }),
  synonyms("dsaEncoding", "format", "ieee-p1363"),
  rule("context", "Signatures have no context"),
  UNENCODED,
];
const TOTP = [
  ...OTP,
  rule("type", "Use hotp", (value) => word(value) !== "hotp"),
  synonyms("period", "step timeStep interval", 30),
  synonyms("time", "timestamp"),
  rule("epoch t0 initial_time", 'Use "time", in milliseconds', (value, { time }) => value === 0 || value === time),
  rule("counter", 'Use hotp, or "time"', () => false),
];
const PASSWORD = [
  synonyms("length", "size len", 24),
  synonyms("alphabet", "charset characters chars"),
  characters("numbers digits", /\d/),
  characters("lowercase", /[a-z]/),
  characters("uppercase", /[A-Z]/),
  characters("symbols special", /[^a-z\d]/i),
  rule("excludeSimilarCharacters", 'Use "alphabet"', (value, options, _, usual) => {
    return !value || !isInAlphabet(/[ilLI|`oO0]/, options, usual);
  }),
  rule("exclude", 'Use "alphabet"', (value, { alphabet, require: sets }, _, usual) => {
    const characters = [...[alphabet ?? usual, sets].flat().join("")];
    return !characters.some((character) => [value].flat().join("").includes(character));
  }),
  rule("strict required requires", 'Use "require"'),
  rule("pattern memorable", 'Each character is drawn from "alphabet" on its own'),
];
const ZLIB = [
  rule("dictionary", "The gzip format has no preset dictionary"),
  rule("info", "The result is the secret alone"),
  rule("raw", "The format is always gzip"),
  rule("chunkSize flush memLevel mem strategy", "It tunes a stream, and the data stays the same", () => true),
  rule("finishFlush", "The stream must be complete", (value) => value === Z_FINISH),
  rule("to", "Call exposeString on the result", (value) => value !== "string"),
  UNENCODED,
];
const GZIP = [
  synonyms("level", "compressionLevel", 6),
  rule("windowBits", "The format is gzip, with a window of 32 KiB", isOneOf("15 31")),
  rule("header filename mtime", "The header has no name and no time"),
];
const GUNZIP = [
  synonyms("maxBytes", "maxOutputLength"),
  LIMIT,
  rule("windowBits", "The format is gzip, with any window", (value) => Number(value) >= 0),
  rule("level", "One object may serve gzip too", () => true),
];

const SEARCH = [
  synonyms("ignoreCase", "caseInsensitive insensitive", false),
  rule("caseSensitive matchCase", 'Use "ignoreCase"', (value, { ignoreCase }) => !value === !!ignoreCase),
  rule("start position fromIndex byteOffset offset", "Call slice first"),
  rule("encoding", "Decode the needle first", isOneOf("utf8")),
];
const CSV = [
  rule("delimiter separator", "The header shows the delimiter", (value) => ["", ",", ";", "\t"].includes(`${value}`)),
  rule("header headers", 'The header is found by the names in "columns"', (value) => value === true),
  rule("trim dynamicTyping cast transform", "A cell is never trimmed or retyped"),
  rule("encoding", "The text must be UTF-8", isOneOf("utf8")),
];

/** By the call that would ignore them. */
export const FOREIGN: Readonly<Record<string, Rule[] | undefined>> = {
  alloc: [rule("fill", "Use mutate")],
  from: [UNDECODED],
  take: [UNDECODED],
  fromString: [
    rule(
      "format",
      'Use "encoding"',
      (value, { encoding }) => value === encoding || (isAsIs(value) && isAsIs(encoding ?? "utf8")),
    ),
  ],
  takeEnv: [UNDECODED],
  concat: [UNDECODED],
  open: [synonyms("start", "offset position", 0), rule("length", 'Use "end"')],
  chunks: [synonyms("size", "chunkSize highWaterMark")],
  includes: SEARCH,
  search: SEARCH,
  parseCsv: CSV,
  decode: [synonyms("size", "length")],
  SecureHeap: [LIMIT],
  readSecret: [...READ],
  writeSecret: [...WRITE],
  promptSecret: [UNDECODED, TIMEOUT, LIMIT],
  getSecret: [UNDECODED, TIMEOUT],
  setSecret: [TIMEOUT],
  deleteSecret: [TIMEOUT],
  listAccounts: [TIMEOUT],
  copySecret: [synonyms("timeout", "ttl clearAfter"), rule("signal", "Call dispose on the result")],
  pasteSecret: [UNDECODED],
  askSecret: [UNDECODED, TIMEOUT],
  selfTest: [TIMEOUT],
  hash: [WHOLE_DIGEST, UNENCODED, rule("key", "Use hmac"), rule("salt", "Put it in the data")],
  hmac: [WHOLE_DIGEST, UNENCODED],
  hkdf: [...HKDF],
  hkdfExpand: [...HKDF, rule("salt", "Use hkdf")],
  pbkdf2: [...DERIVATION, PEPPER, HASH, synonyms("iterations", "c rounds")],
  argon2: [...DERIVATION, ...ARGON2],
  scrypt: [...DERIVATION, PEPPER, ...SCRYPT],
  aesKdf: [...AES_KDF],
  encrypt: [...CIPHER, rule("seal heap isolated", "One object may serve decrypt too", () => true)],
  decrypt: [...CIPHER, TAG],
  gzip: [...ZLIB, ...GZIP],
  gunzip: [...ZLIB, ...GUNZIP],
  sign: [...RSA, ...SIGN],
  privateDecrypt: [...RSA, UNENCODED, rule("label oaepLabel", "The label is always empty")],
  decodeKey: [synonyms("passphrase", "password pass passPhrase"), TIMEOUT],
  hotp: [...HOTP],
  totp: [...TOTP],
  randomPassword: [...PASSWORD],
};
