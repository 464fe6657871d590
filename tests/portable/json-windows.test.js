// JSON that is longer than the window it passes through, and the options seal, expose and bigint.

const fc = require("fast-check");
const { parseJson, purge, SealedBuffer, SecureBuffer, SecureHeap, stringifyJson } = require("lockbuf");
const { contentOf } = require("../../dist/api/secure-buffer");
const { CHUNK } = require("../../dist/calls/chunks");
const { pieceSize } = require("../../dist/sealed/sealed");
const { codeOf, PROPERTY, thrown } = require("../support/helpers");

afterEach(purge);

const WINDOW = Math.max(pieceSize(), 2 * CHUNK);
const sealed = (text, options) => SealedBuffer.concat([text], options);
const textOf = (secret) => secret.use((bytes) => bytes.toString());

/** A copy of a parsed value in which `change` has replaced each secret. */
function mapSecrets(value, change) {
  if (value instanceof SealedBuffer || value instanceof SecureBuffer) return change(value);
  if (typeof value !== "object" || value === null) return value;
  if (Array.isArray(value)) return value.map((item) => mapSecrets(item, change));
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, mapSecrets(item, change)]));
}

/** What JSON.parse gives, with U+FFFD for half a pair in all but the property "plain". */
function reference(text) {
  const wellFormed = (name, value) => (typeof value === "string" && name !== "plain" ? `${Buffer.from(value)}` : value);
  return JSON.parse(text, wellFormed);
}

function expectAgreement(text, seal, form = sealed) {
  const value = mapSecrets(parseJson(form(text), { seal, expose: ["plain"] }), (secret) => {
    expect(secret).toBeInstanceOf(seal ? SealedBuffer : SecureBuffer);
    return textOf(secret);
  });
  expect(JSON.stringify(value)).toBe(JSON.stringify(reference(text)));
}

/** Calls `work` with each length of padding that puts a byte of `unit` near the place where the window moves. */
function aroundEdge(edge, unit, work) {
  for (let padding = edge - Buffer.byteLength(unit) - 24; padding <= edge + 1; padding++) work(padding);
}

const CHARACTERS = String.raw`\\\"é€🔑\uD83D\uDD11\ud83d\ud83d\udd11\udd11\n\u0041`;

test.each([
  ["a sealed string", (body) => `["${body}","z"]`, true],
  ["an open string", (body) => `["${body}","z"]`, false],
  ["an exposed string", (body) => `{"plain":"${body}"}`, true],
  ["a name", (body) => `{"${body}":"z"}`, true],
])("escapes and characters may straddle the window's end in %s", (_, documentOf, seal) => {
  aroundEdge(WINDOW, CHARACTERS, (padding) => expectAgreement(documentOf("a".repeat(padding) + CHARACTERS), seal));
});

test("every kind of token may straddle a chunk's end, the place where the window moves, and the window's end", () => {
  const tokens = String.raw`{"id":-12.5e+3,"é":[true,false,null,"x\n",0]},{"id":123,"é":{ }}`;
  for (const edge of [CHUNK, WINDOW - CHUNK, WINDOW]) {
    aroundEdge(edge, tokens, (padding) =>
      expectAgreement(`[${" ".repeat(padding)}${tokens}${" ".repeat(CHUNK)}]`, true),
    );
  }
});

test("a number may be longer than the window", () => {
  aroundEdge(WINDOW, "5e-1", (padding) => expectAgreement(`[1.${"0".repeat(padding)}5e-1,2]`, true));
  const digits = "1234567890".repeat(WINDOW / 4);
  expect(`${parseJson(sealed(digits), { bigint: true })}`).toBe(digits);
});

test("a fault has the same position wherever the window ends", () => {
  const faults = {
    '\\u12x4"': 4,
    '\\x"': 1,
    '\xe2\x82"': 2,
    '\xf0\x9f\x94\x91\x91"': 4,
    '",1.e': 4,
    '",trux': 5,
    '"\0': 1,
  };
  for (const [fault, offset] of Object.entries(faults)) {
    aroundEdge(WINDOW, fault, (padding) => {
      const text = sealed(Buffer.from(`["${"a".repeat(padding)}${fault}]`, "latin1"));
      const { message } = thrown(() => parseJson(text, { seal: true }));
      expect(message).toContain(`stray character at position ${2 + padding + offset}.`);
    });
  }
});

test("documents with strings of every size agree with JSON.parse and JSON.stringify, open or sealed", () => {
  const near = (size) => fc.integer({ min: size - 20, max: size + 20 });
  const size = fc.oneof(fc.nat(40), fc.nat(40), ...[160, 2048, CHUNK, WINDOW, 2 * WINDOW].map(near));
  const unit = fc.constantFrom("a", '"', "\x01", "é", "🔑", 'ab\n€🔑"');
  const string = fc.tuple(unit, size).map(([unit, size]) => unit.repeat(size / Buffer.byteLength(unit)));
  const entries = fc.array(fc.record({ plain: string, note: string, list: fc.array(string, { maxLength: 3 }) }), {
    maxLength: 3,
  });
  const property = fc.property(entries, fc.boolean(), fc.boolean(), fc.boolean(), (plain, open, seal, sealText) => {
    const text = JSON.stringify(plain);
    const form = open ? SecureBuffer.fromString : sealed;
    expectAgreement(text, seal, form);
    const written = stringifyJson(parseJson(form(text), { seal, expose: ["plain"] }), { seal: sealText });
    expect(written).toBeInstanceOf(sealText ? SealedBuffer : SecureBuffer);
    expect(textOf(written)).toBe(text);
    purge();
  });
  fc.assert(property, { ...PROPERTY, numRuns: 60 });
});

test("stringifyJson finds the byte at which a long secret stops being UTF-8", () => {
  aroundEdge(WINDOW, "🔑", (padding) => {
    const secret = SealedBuffer.concat(["a".repeat(padding), "🔑", Buffer.of(0x91), "a".repeat(CHUNK)]);
    expect(thrown(() => stringifyJson(secret)).message).toContain(`not UTF-8 at byte ${padding + 4}.`);
  });
});

test("stringifyJson takes sealed secrets of several heaps", () => {
  const heaps = [new SecureHeap(), new SecureHeap()];
  const words = ["one", "", "two", "three", "four"];
  const secrets = words.map((word, index) => sealed(word, { heap: heaps[index % 2] }));
  expect(textOf(stringifyJson(secrets, { seal: true }))).toBe(JSON.stringify(words));
});

test("with seal, the last of two equal names counts, and an isolated text gives isolated strings", () => {
  expectAgreement('{"a":["x",{"b":"y"}],"c":"","a":"z"}', true);
  const [string] = parseJson(sealed('["x"]', { isolated: true }), { seal: true });
  expect({ text: textOf(string), isolated: contentOf(string).isolated }).toEqual({ text: "x", isolated: true });
});

test("a call that fails leaves its heap with no secret and no lock", () => {
  const heap = new SecureHeap();
  const long = "a".repeat(2 * WINDOW);
  const changed = sealed(long);
  contentOf(changed).arrays[0][WINDOW + CHUNK] ^= 1;
  const failures = [
    ["BAD_ENCODING", () => parseJson(sealed(`["x","${long}",]`), { seal: true, heap })],
    ["BAD_ENCODING", () => stringifyJson([sealed(long), sealed(Buffer.of(0xff))], { seal: true, heap })],
    ["CORRUPTED", () => stringifyJson([changed], { seal: true, heap })],
    ["DISPOSED", () => stringifyJson([sealed("x"), { toJSON: () => purge() }], { seal: true, heap })],
  ];
  for (const [code, call] of failures) {
    expect(codeOf(call)).toBe(code);
    expect(heap.stats()).toMatchObject({ secrets: 0, lockedBytes: 0 });
  }
  const small = new SecureHeap({ maxBytes: WINDOW });
  expect(codeOf(() => parseJson(sealed(`["x","${long}"]`), { heap: small }))).toBe("HEAP_FULL");
  expect(small.stats()).toMatchObject({ secrets: 0, lockedBytes: 0 });
});

test("a purge disposes a sealed text and its strings", () => {
  const text = sealed('["x"]');
  const [string] = parseJson(text, { seal: true });
  purge();
  expect(string.disposed).toBe(true);
  expect(codeOf(() => parseJson(text))).toBe("DISPOSED");
});

test.each([
  [[["name"]], ["1"]],
  [["name"], ["1", "2", "4", "6", "7"]],
  [[["entries", "name"]], ["2", "6"]],
  [[["entries", "fields", "*"]], ["4", "5"]],
  [[["*", "name"]], ["2", "6", "7"]],
  [[["entries"], ["entries", "fields"]], ["8"]],
  [
    ["tags", ["other", "name"]],
    ["3", "7"],
  ],
  [["*"], []],
])("expose: %j leaves %j plain", (expose, expected) => {
  const entries = [{ name: "2", tags: ["3"], fields: { name: "4", pin: "5" } }, [{ name: "6" }], "8"];
  const text = sealed(JSON.stringify({ name: "1", entries, other: { name: "7" } }));
  const plain = JSON.stringify(parseJson(text, { expose })).match(/\d/g) ?? [];
  expect(plain).toEqual(expected);
});

test("with bigint, an integer past 2 ** 53 comes back unchanged", () => {
  const text = '[9007199254740993,-9007199254740993,9007199254740991,1e+30,0.5,"9007199254740993"]';
  const value = parseJson(sealed(text), { bigint: true });
  expect(value.slice(0, 5)).toEqual([9007199254740993n, -9007199254740993n, 9007199254740991, 1e30, 0.5]);
  expect(textOf(stringifyJson(value, { bigint: true }))).toBe(text);
  expect(textOf(stringifyJson(Object(-1n), { bigint: true }))).toBe("-1");
  expect(parseJson(sealed(text))[0]).toBe(9007199254740992);
});

test("with bigint, an integer is written even where the program has given bigints a toJSON", () => {
  BigInt.prototype.toJSON = () => "a string";
  try {
    expect(textOf(stringifyJson({ id: 5n, list: [-6n] }, { bigint: true }))).toBe('{"id":5,"list":[-6]}');
    expect(textOf(stringifyJson({ id: 5n }))).toBe('{"id":"a string"}');
  } finally {
    delete BigInt.prototype.toJSON;
  }
});

test.each([{ expose: [["a", 1]] }, { seal: 1 }, { bigint: "yes" }])("the options %j are a TypeError", (options) => {
  expect(codeOf(() => parseJson(sealed("{}"), options))).toBe("ERR_INVALID_ARG_TYPE");
});
