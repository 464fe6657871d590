// JSON that is longer than a chunk, the strings that share an array, and the options seal, expose and bigint.

const fc = require("fast-check");
const { parseJson, purge, SealedBuffer, SecureBuffer, SecureHeap, search, stringifyJson } = require("lockbuf");
const { contentOf } = require("../../dist/api/secure-buffer");
const { CHUNK, sealedLength } = require("../../dist/calls/chunks");
const { codeOf, PROPERTY, thrown } = require("../support/helpers");

afterEach(purge);

/** How much the scanner reads at a time. */
const STEP = CHUNK / 4;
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

/** Calls `work` with each length of padding that puts a byte of `unit` near `edge`. */
function aroundEdge(edge, unit, work) {
  for (let padding = edge - Buffer.byteLength(unit) - 24; padding <= edge + 1; padding++) work(padding);
}

const CHARACTERS = String.raw`\\\"é€🔑\uD83D\uDD11\ud83d\ud83d\udd11\udd11\n\u0041`;

test.each([
  ["a sealed string", (body) => `["${body}","z"]`, true],
  ["an open string", (body) => `["${body}","z"]`, false],
  ["an exposed string", (body) => `{"plain":"${body}"}`, true],
  ["a name", (body) => `{"${body}":"z"}`, true],
])("escapes and characters may straddle a chunk's end in %s", (_, documentOf, seal) => {
  for (const edge of [STEP, CHUNK]) {
    aroundEdge(edge, CHARACTERS, (padding) => expectAgreement(documentOf("a".repeat(padding) + CHARACTERS), seal));
  }
});

test("every kind of token may straddle a chunk's end, and the end of the scanner's step", () => {
  const tokens = String.raw`{"id":-12.5e+3,"é":[true,false,null,"x\n",0]},{"id":123,"é":{ }}`;
  for (const edge of [STEP, CHUNK]) {
    aroundEdge(edge, tokens, (padding) =>
      expectAgreement(`[${" ".repeat(padding)}${tokens}${" ".repeat(CHUNK)}]`, true),
    );
  }
});

test("a number may be longer than a chunk", () => {
  aroundEdge(CHUNK, "5e-1", (padding) => expectAgreement(`[1.${"0".repeat(padding)}5e-1,2]`, true));
  const digits = "1234567890".repeat(CHUNK / 4);
  expect(`${parseJson(sealed(digits), { bigint: true })}`).toBe(digits);
});

test("a fault has the same position wherever a chunk ends", () => {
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
    aroundEdge(CHUNK, fault, (padding) => {
      const text = sealed(Buffer.from(`["${"a".repeat(padding)}${fault}]`, "latin1"));
      const { message } = thrown(() => parseJson(text, { seal: true }));
      expect(message).toContain(`stray character at position ${2 + padding + offset}.`);
    });
  }
});

test("documents with strings of every size agree with JSON.parse and JSON.stringify, open or sealed", () => {
  const near = (size) => fc.integer({ min: size - 20, max: size + 20 });
  const size = fc.oneof(fc.nat(40), fc.nat(40), ...[160, STEP, CHUNK, 2 * CHUNK, 5 * CHUNK].map(near));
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
  aroundEdge(CHUNK, "🔑", (padding) => {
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
  const long = "a".repeat(2 * CHUNK);
  const changed = sealed(long);
  contentOf(changed).arrays[0][CHUNK + 100] ^= 1;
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
  const small = new SecureHeap({ maxBytes: CHUNK });
  expect(codeOf(() => parseJson(sealed(`["x","${long}"]`), { heap: small }))).toBe("HEAP_FULL");
  expect(small.stats()).toMatchObject({ secrets: 0, lockedBytes: 0 });
});

test("disposing a parsed string erases it alone, and a survivor keeps at most 8 KiB of its neighbours", () => {
  const plain = Array.from({ length: 2000 }, (_, index) => `password ${index}`.repeat(index % 500 ? 1 : 300));
  const strings = parseJson(sealed(JSON.stringify(plain)), { seal: true });
  // Found through its neighbour, so that the string is disposed before it has ever been used.
  const { arrays, offset } = contentOf(strings[8]);
  const chunk = arrays[0].subarray(offset - sealedLength(plain[7].length), offset);
  expect(chunk.some(Boolean)).toBe(true);
  strings[7].dispose();
  expect(chunk.some(Boolean)).toBe(false);
  for (const call of [() => stringifyJson(strings), () => search(strings, "a"), () => strings[7].open()]) {
    expect(codeOf(call)).toBe("DISPOSED");
  }
  const survivors = strings.toSpliced(7, 1);
  expect(textOf(stringifyJson(survivors))).toBe(JSON.stringify(plain.toSpliced(7, 1)));
  expect(Math.max(...survivors.map((string) => contentOf(string).arrays[0].buffer.byteLength))).toBeLessThan(8193);
});

test("the string under a name that comes again is erased", () => {
  const { a } = parseJson(sealed('{"a":"first","a":"later"}'), { seal: true });
  const { arrays, offset } = contentOf(a);
  expect({ text: textOf(a), before: [...arrays[0].subarray(0, offset)] }).toEqual({
    text: "later",
    before: Array(sealedLength(5)).fill(0),
  });
});

test("parsed strings of one length cannot be swapped", () => {
  const strings = parseJson(sealed('["one","two"]'), { seal: true });
  contentOf(strings[0]).arrays[0].copyWithin(0, sealedLength(3));
  expect(textOf(strings[1])).toBe("two");
  expect([codeOf(() => strings[0].open()), codeOf(() => stringifyJson(strings))]).toEqual(["CORRUPTED", "CORRUPTED"]);
});

test("a text with more strings, or more escapes, than was guessed is read and written in full", () => {
  expectAgreement(JSON.stringify(Array.from({ length: 3000 }, (_, index) => "ab".slice(index % 3))), true);
  const escapes = "\x01".repeat(3 * CHUNK);
  for (const seal of [false, true]) {
    expect(textOf(stringifyJson([sealed(escapes)], { seal }))).toBe(JSON.stringify([escapes]));
  }
});

test("a purge disposes a sealed text and its strings", () => {
  const text = sealed('["x"]');
  const [string] = parseJson(text, { seal: true });
  purge();
  expect(codeOf(() => stringifyJson(string))).toBe("DISPOSED");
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
  const plain = JSON.stringify(mapSecrets(parseJson(text, { expose }), () => null)).match(/\d/g) ?? [];
  expect(plain).toEqual(expected);
});

test("expose compares whole names, however they are spelt", () => {
  const long = "n".repeat(2 * CHUNK);
  const names = ["", "a", "ab", "abc", "b", "é", "é\n", long, `${long}n`];
  const property = fc.property(fc.subarray(names), fc.boolean(), fc.boolean(), (exposed, asPaths, escaped) => {
    const text = JSON.stringify(Object.fromEntries(names.map((name) => [name, "x"])));
    const spelt = escaped ? text.replaceAll("b", "\\u0062").replaceAll("é", "\\u00E9") : text;
    const value = parseJson(sealed(spelt), { seal: true, expose: exposed.map((name) => (asPaths ? [name] : name)) });
    expect(names.filter((name) => value[name] === "x")).toEqual(exposed);
  });
  fc.assert(property, { ...PROPERTY, numRuns: 60 });
  expect(parseJson(sealed('["x"]'), { expose: [[]] })).toEqual(["x"]);
});

test("no number, name or exposed string is taken for one of the skeleton's marks", () => {
  const plain = String.raw`["#-1","#","##","\u0023-1","-1","a#","\u007f","${"\x7f"}u0041"]`;
  const text = String.raw`{"plain":${plain},"#":[-1,-2,-1e0,"x"],"${"\x7f"}u0041":1,"\u007f\\":2,"\ud800":3}`;
  expectAgreement(text, true);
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
