const dotenv = require("dotenv");
const fc = require("fast-check");
const { parseEnv, purge, SecureBuffer, SecureHeap } = require("lockbuf");
const { codeOf, thrown } = require("../support/helpers");
const { MANY } = require("../support/texts");

/** dotenv loses `__proto__` to a setter, which Deno does not have. */
const byDotenv = (text) => Object.entries(dotenv.parse(text)).filter(([name]) => name !== "__proto__");

const { emitWarning } = process;
/** Collects this test's warnings, and keeps them off the screen. */
function warnings() {
  const collected = [];
  process.emitWarning = (message, { code }) => collected.push(`${code}: ${message}`);
  return collected;
}

afterEach(() => {
  process.emitWarning = emitWarning;
  purge();
});

const secret = (text) => SecureBuffer.from(Buffer.from(text));
const exposed = (env) => Object.entries(env).map(([name, value]) => [name, value.exposeString()]);

const FILE = `# Settings
export PORT = 8080 # a comment
EMPTY=
SINGLE='a # b\\n'
DOUBLE="a\\nb \\" c"
TICKS=\`it's "x"\`
PEM="-----BEGIN PRIVATE KEY-----
AAAA==
-----END PRIVATE KEY-----"
my.name-2: pä ss=🔑
not an assignment
PORT=9090
__proto__=x
constructor=$PORT
`;

for (const [what, bytes] of [
  ["LF", FILE],
  ["CRLF and a byte-order mark", `\ufeff${FILE.replaceAll("\n", "\r\n")}`],
  ["CR", FILE.replaceAll("\n", "\r")],
  ["UTF-16", Buffer.from(`\ufeff${FILE}`, "utf16le")],
  ["a comment in Latin-1", Buffer.concat([Buffer.from("# clé\n", "latin1"), Buffer.from(FILE)])],
]) {
  test(`a file with ${what} reads as dotenv reads the plain one`, () => {
    expect(exposed(parseEnv(secret(bytes)))).toEqual(byDotenv(FILE));
  });
}

test("any mix of a file's parts reads as dotenv reads it", () => {
  warnings();
  const words = ["A", "b.c", "\nK=", "\nK2=", "export ", "export", "__proto__", ": ", "\\n", "\\r", '\\"', "\r\n"];
  const agrees = (text) => {
    const file = secret(text);
    const env = parseEnv(file);
    expect(exposed(env)).toEqual(byDotenv(text));
    for (const each of [file, ...Object.values(env)]) each.dispose();
  };
  // Between two U+2028, dotenv takes quotes out of the middle of a bare value. parseEnv does not.
  for (const characters of ["=:# \t\n\n\r\\é\xa0\ufeff''\"\"`", "=:# \n\\\u2028\u3000"]) {
    const parts = characters.includes('"') ? words : words.filter((word) => !word.includes('"'));
    const unit = fc.constantFrom(...parts, ...characters);
    fc.assert(fc.property(fc.string({ unit, maxLength: 30, size: "max" }), agrees), MANY);
  }
});

test("a value that a # cuts short is dotenv's, and a warning names its variable but shows no value", () => {
  const cut = 'DB_PASSWORD=k9#Tz41q\nCOLOUR=#fff\nOPEN="a#b\n';
  const whole = "A=1 # one\nB= # none\nC='a#b'\nD='a'#b\nE=old#1\nE=new\n";
  const seen = warnings();
  expect(exposed(parseEnv(secret(whole)))).toEqual(byDotenv(whole));
  expect(seen).toEqual([]);
  expect(exposed(parseEnv(secret(whole + cut)))).toEqual(byDotenv(whole + cut));
  expect(seen).toEqual([expect.stringMatching(/^LOCKBUF_VALUE_CUT: .* of DB_PASSWORD, COLOUR, OPEN\. .*quotes/)]);
  expect(seen[0]).not.toMatch(/k9|Tz41q/);
});

test("only the exposed values are strings, in an object with no prototype, and the text is unchanged", () => {
  const text = secret(FILE);
  const env = parseEnv(text, { expose: ["PORT", "MISSING"] });
  expect(Object.entries(env).filter(([, value]) => !(value instanceof SecureBuffer))).toEqual([["PORT", "9090"]]);
  expect(Object.getPrototypeOf(env)).toBe(null);
  expect(text.exposeString()).toBe(FILE);
});

test("a sealed text of several chunks gives SecureBuffers in its heap, one for each name", () => {
  const [heap, long] = [new SecureHeap(), FILE.repeat(100)];
  const env = parseEnv(SecureBuffer.fromString(long, { heap }).seal());
  expect(exposed(env)).toEqual(byDotenv(long));
  expect(heap.stats().secrets).toBe(Object.keys(env).length);
});

for (const [what, bytes] of [
  ["a value in Latin-1", Buffer.from("A=1\nB=clé\n", "latin1")],
  ["zero bytes", "A=x\0y\n# \0\nB=2\n\0\0"],
  ["a BEGIN line alone as a value", `HEADER=-----BEGIN CERTIFICATE-----\n${FILE}`],
  ["an empty variable after a long value", `TOKEN=${"a".repeat(80)}\nPWD=\nDB=\nAB==\n`],
]) {
  test(`a file with ${what} reads as dotenv reads it`, () => {
    expect(exposed(parseEnv(secret(bytes)))).toEqual(byDotenv(bytes));
  });
}

test("a value that is not UTF-8 keeps its bytes", () => {
  expect(parseEnv(secret(Buffer.from("B=clé", "latin1"))).B.exposeString("hex")).toBe("636ce9");
});

test("the rest of a key whose first line is a comment never becomes a name", () => {
  for (const tail of ["c2VjcmV0cw==", "c2VjcmV0c2U="]) {
    const text = `A=1\n#OLD="-----BEGIN PRIVATE KEY-----\n${"A".repeat(64)}\n${tail}\n-----END PRIVATE KEY-----"\nB=2`;
    expect(Object.keys(dotenv.parse(text))).toContain(tail.replaceAll("=", ""));
    expect(Object.keys(parseEnv(secret(text)))).toEqual(["A", "B"]);
  }
});

// Were each line to start a search of the rest, these would take many minutes.
test("a file of 40,000 lines that each begin something which never ends is read in one pass", () => {
  const tail = `${"A".repeat(64)}\nAB==\n`;
  for (const text of ["K=-----BEGIN X\n".repeat(40_000), `K=1\n${"\n".repeat(400_000)}#\n${tail.repeat(5000)}`]) {
    expect(Object.keys(parseEnv(secret(text)))).toEqual(["K"]);
    purge();
  }
});

test("a failure names its cause and leaves no secret", () => {
  for (const [bytes, cause] of [
    [Buffer.from("A=1\nB=clé\n", "latin1"), /position 6 is not UTF-8/],
    [Buffer.from("A=1\n", "utf16le"), /UTF-16/],
    [Buffer.concat([Buffer.from("A=1\n"), Buffer.from("B=2\r\n", "utf16le")]), /UTF-16/],
    [`KEY=${"A".repeat(64)}\nc2VjcmV0cw==\n`, /several lines/],
    [FILE.replace('PEM="', "PEM=\n"), /several lines/],
    [FILE.replace('PEM="', "PEM="), /several lines. Put it between quotes/],
    [FILE.replace('KEY-----"', "KEY-----"), /several lines/],
  ]) {
    const heap = new SecureHeap();
    const error = thrown(() => parseEnv(secret(bytes), { heap, expose: ["B"] }));
    expect(error.code).toBe("ERR_LOCKBUF_BAD_ENCODING");
    expect(error.message).toMatch(cause);
    expect(heap.stats().secrets).toBe(0);
  }
  const heap = new SecureHeap({ maxBytes: 30 });
  expect(codeOf(() => parseEnv(secret(FILE), { heap }))).toBe("HEAP_FULL");
  expect(heap.stats().secrets).toBe(0);
});
