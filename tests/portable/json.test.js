const fc = require("fast-check");
const { parseJson, purge, SecureBuffer, SecureHeap, stringifyJson } = require("lockbuf");
const { secretOf } = require("../../dist/api/secure-buffer");
const { codeOf, thrown } = require("../support/helpers");
const { MANY, damaged } = require("../support/texts");

afterEach(purge);

const secret = (text, options) => SecureBuffer.fromString(text, options);
const parse = (text, options) => parseJson(secret(text), options);
const wellFormed = (text) => Buffer.from(text).toString();

/** A copy with each leaf changed. `name` is that of the nearest property. */
function mapLeaves(value, change, name) {
  if (Array.isArray(value)) return value.map((item) => mapLeaves(item, change, name));
  if (typeof value !== "object" || value === null || value instanceof SecureBuffer) return change(value, name);
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, mapLeaves(item, change, name)]));
}

const join = (arbitrary, separator) => fc.array(arbitrary, { maxLength: 5 }).map((parts) => parts.join(separator));
const space = fc.constantFrom("", "", "", " ", "\n\t", "\r\n");
const spaced = (arbitrary) => fc.tuple(space, arbitrary, space).map((parts) => parts.join(""));
const unit = fc.oneof(fc.nat(0xffff), fc.constantFrom(0, 0x7f, 0x80, 0x7ff, 0x800, 0xd800, 0xdbff, 0xdc00, 0xdfff));
const characters = fc.oneof(
  fc.string({ unit: "binary" }).map((text) => JSON.stringify(text).slice(1, -1)),
  fc.string({ maxLength: 90, size: "max" }).map((text) => JSON.stringify(text).slice(1, -1)),
  fc.constantFrom(...[...'"\\/bfnrt'].map((letter) => `\\${letter}`), "\\uD83D\\uDD11", "\ufeff", "\\\\u0041"),
  unit.map((code) => `\\u${code.toString(16).padStart(4, "0")}`),
);
const string = join(characters, "").map((text) => `"${text}"`);
const NAMES = ["a", "\\u0061", "b", "", "1", "0", "__proto__", "toString", "dispose", "Aa", "BB"];
const name = fc.oneof(fc.constantFrom(...NAMES.map((name) => `"${name}"`)), string);
const number = fc.stringMatching(/^-?(0|[1-9]\d{0,22})(\.\d{1,20})?([eE][+-]?\d{1,3})?$/);
const { document } = fc.letrec((tie) => ({
  document: spaced(fc.oneof({ maxDepth: 4 }, tie("leaf"), tie("array"), tie("object"), tie("object"))),
  leaf: fc.oneof(string, string, number, fc.constantFrom("true", "false", "null", "[ ]", "{ }", "-0")),
  array: join(tie("document"), ",").map((items) => `[${items}]`),
  object: join(tie("member"), ",").map((members) => `{${members}}`),
  member: fc.tuple(spaced(name), tie("document")).map((pair) => pair.join(":")),
}));

/** JSON.parse, given the names in hex: V8 can take an escaped name for one that it met before (nodejs/node#63785). */
function reference(text) {
  // Refuses the text as it is, before the rewriting can mend it or be misled by it.
  JSON.parse(text);
  const toHex = (name) => `"x${Buffer.from(JSON.parse(name), "utf16le").toString("hex")}":`;
  const fromHex = ([name, item]) => [Buffer.from(name.slice(1), "hex").toString("utf16le"), item];
  return JSON.parse(
    text.replace(/("(?:[^"\\]|\\.)*")(\s*:)?/g, (whole, name, colon) => (colon ? toHex(name) : whole)),
    (_, value) =>
      typeof value !== "object" || value === null || Array.isArray(value)
        ? value
        : Object.fromEntries(Object.entries(value).map(fromHex)),
  );
}

/** The same values in the same order as JSON.parse gives, and no secret but those that can be reached. */
function expectAgreement(input, expose) {
  const heap = new SecureHeap();
  const text = SecureBuffer.from(input, { heap });
  const describe = (leaf) => (Object.is(leaf, -0) ? "-0" : `${typeof leaf} ${leaf}`);
  let [ours, theirs, secrets] = [undefined, undefined, 1];
  const refusal = thrown(() => {
    const plain = reference(new TextDecoder("utf-8", { fatal: true }).decode(input));
    theirs = mapLeaves(plain, (leaf, name) => {
      if (typeof leaf !== "string" || expose.includes(name)) return describe(leaf);
      secrets++;
      return `secret ${wellFormed(leaf)}`;
    });
  });
  const code = codeOf(() => {
    ours = mapLeaves(parseJson(text, { expose }), (leaf) =>
      leaf instanceof SecureBuffer ? `secret ${leaf.exposeString()}` : describe(leaf),
    );
  });
  const seen = [code, JSON.stringify(ours), heap.stats().secrets, text.equals(input)];
  heap.dispose();
  expect(seen).toEqual([refusal && "BAD_ENCODING", JSON.stringify(theirs), secrets, true]);
}

test("parseJson agrees with JSON.parse on generated documents", () => {
  const property = fc.property(
    fc.constantFrom("", "\ufeff"),
    document,
    fc.subarray(["a", "0", ""]),
    (mark, text, names) => expectAgreement(Buffer.from(mark + text), names),
  );
  fc.assert(property, { ...MANY, numRuns: MANY.numRuns / 4 });
});

test("parseJson refuses a damaged document exactly when JSON.parse does, and leaves no secret", () => {
  const byte = fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('"\\u{}[],:-+.eE01 \n\v\0')));
  const valid = document.map((text) => Buffer.from(text));
  const cut = fc.tuple(valid, fc.nat()).map(([input, at]) => input.subarray(0, at % input.length));
  fc.assert(
    fc.property(fc.oneof(damaged(valid, byte), cut), (input) => expectAgreement(input, [])),
    { ...MANY, numRuns: MANY.numRuns / 2 },
  );
});

test("parseJson reads nothing past the end of a text that fills its pages", () => {
  for (const end of ["1", "-", "1e", "tru", '"a', '"\\', '"\\u00', '"é', "[", '{"a"', '"a"', "[]"]) {
    const input = Buffer.from(" ".repeat(65_536 - Buffer.byteLength(end)) + end);
    const text = SecureBuffer.from(input, { isolated: true });
    expect(codeOf(() => parseJson(text))).toBe(thrown(() => JSON.parse(end)) && "BAD_ENCODING");
    purge();
  }
});

test("objects that start alike keep their own names, duplicates and inherited names", () => {
  const member = fc.tuple(name, fc.constantFrom('"x"', '"\\n"', '{"a":"y","a":"z"}')).map((pair) => pair.join(":"));
  const objects = fc.array(join(member, ","), { maxLength: 60, size: "max" });
  const property = fc.property(objects, (rows) => expectAgreement(Buffer.from(`[{${rows.join("},{")}}]`), ["b"]));
  fc.assert(property, { ...MANY, numRuns: MANY.numRuns / 20 });
});

test("an escaped name is not taken for a backslash that stood in its place before", () => {
  const texts = ["\\", '"', "\n"].map((name) => JSON.stringify({ first: 1, [name]: 2 }));
  expect(texts.map((text) => Object.keys(parse(text))[1])).toEqual(["\\", '"', "\n"]);
  for (const text of texts) expectAgreement(Buffer.from(text), []);
});

test("__proto__ is a property like any other", () => {
  const value = parse('{"__proto__":{"admin":true}}');
  expect([value.admin, Object.keys(value), Object.getPrototypeOf(value) === Object.prototype]).toEqual([
    undefined,
    ["__proto__"],
    true,
  ]);
});

test("a fault is reported by its position, not its value", () => {
  const message = (text) => thrown(() => parse(text)).message;
  expect(message('{"a":hunter2}')).toBe(
    "The text is not JSON: it has a stray character at position 5. JSON is UTF-8, with no comment, trailing comma or NaN.",
  );
  expect(message('["hunter2')).toBe("The text is not JSON: it ends early, at position 9.");
  expect(message("")).toBe("The text is not JSON: it is empty.");
  expect(message("\ufeff[1,]")).toContain("stray character at position 3.");
});

test("UTF-16 is named, with a byte-order mark or without one", () => {
  for (const little of ["\ufeff{}", '{"a":1}', "12"].map((text) => Buffer.from(text, "utf16le"))) {
    for (const bytes of [little, Buffer.from(little).swap16()]) {
      expect(thrown(() => parseJson(SecureBuffer.from(bytes))).message).toMatch(/^The text is not JSON: it is UTF-16/);
    }
  }
});

test("both ways take 512 levels and refuse more", () => {
  const nested = (depth) => `${'[{"a":'.repeat(depth / 2)}"x"${"}]".repeat(depth / 2)}`;
  expect(stringifyJson(parse(nested(512))).exposeString()).toBe(nested(512));
  expect(thrown(() => parse(`[${nested(512)}]`)).message).toMatch(/nested more than 512 deep at position 1532/);
  expect(codeOf(() => parse("[".repeat(20_000)))).toBe("BAD_ENCODING");
  expect(codeOf(() => stringifyJson([parse(nested(512))]))).toBe("ERR_INVALID_ARG_VALUE");
  expect(stringifyJson(Array(600).fill([[]])).byteLength).toBe(3001);
});

test("a heap that fills up halfway is left as it was", () => {
  const heap = new SecureHeap({ maxBytes: 9000 });
  for (const item of ["0123456789", "0123\n56789"]) {
    expect(codeOf(() => parse(JSON.stringify(Array(1000).fill(item)), { heap }))).toBe("HEAP_FULL");
    expect(codeOf(() => stringifyJson(Array(1000).fill(secret(item)), { heap }))).toBe("HEAP_FULL");
    expect(heap.stats()).toMatchObject({ secrets: 0, usedBytes: 0, lockedBytes: 0 });
  }
});

test("stringifyJson agrees with JSON.stringify, whether strings are plain, secret or sealed", () => {
  const forms = [(text) => text, secret, (text) => secret(text).seal()];
  const property = fc.property(document, fc.nat(), (text, turn) => {
    const plain = mapLeaves(reference(text), (leaf) => (typeof leaf === "string" ? wellFormed(leaf) : leaf));
    const value = mapLeaves(plain, (leaf) => (typeof leaf === "string" ? forms[turn++ % 3](leaf) : leaf));
    expect(stringifyJson(value).exposeString()).toBe(JSON.stringify(plain));
    purge();
  });
  fc.assert(property, { ...MANY, numRuns: MANY.numRuns / 4 });
});

test("stringifyJson escapes every ASCII character, and treats other values, as JSON.stringify does", () => {
  const ascii = String.fromCharCode(...Array(128).keys());
  const value = (wrap) => ({
    ascii: wrap(ascii),
    gone: undefined,
    odd: [undefined, () => {}, NaN, new Date(0), Object("boxed"), "\ud800", new Map()],
    custom: { toJSON: () => wrap("made late") },
    named: [{ toJSON: (name) => name }, { inner: { toJSON: (name) => name } }],
    once: { toJSON: () => ({ toJSON: () => "twice", kept: wrap("once") }) },
    callable: Object.assign(() => {}, { toJSON: () => wrap("a function's") }),
    sparse: Object.assign([], { 2: wrap("third"), extra: wrap("skipped") }),
    inherits: Object.assign(Object.create({ inherited: wrap("skipped") }), { 2: wrap("b"), 1: wrap("a") }),
    proxy: new Proxy([{ ["__proto__"]: wrap("own"), [Symbol()]: wrap("skipped") }], {}),
    bytes: [Buffer.of(1), Uint8Array.of(2), Object(3), Object(false), Symbol()],
    get computed() {
      return wrap("got");
    },
  });
  expect(stringifyJson(value(secret)).exposeString()).toBe(JSON.stringify(value(String)));
  const cycle = [];
  cycle.push(cycle);
  for (const wrong of [cycle, () => {}, 1n, undefined])
    expect(thrown(() => stringifyJson(wrong)).name).toBe("TypeError");
});

test("stringifyJson runs each getter and toJSON once, in JSON.stringify's order", () => {
  const callsOf = (stringify) => {
    const calls = [];
    const getter = (name, value) => ({ enumerable: true, get: () => calls.push(name) && value });
    const members = {
      a: getter("a", { toJSON: () => calls.push("toJSON") }),
      b: getter("b", [7]),
      [Symbol()]: getter(),
    };
    Array.prototype.toJSON = () => [calls.push("array")];
    try {
      stringify(Object.create(null, members));
    } finally {
      delete Array.prototype.toJSON;
    }
    return calls;
  };
  expect(callsOf(stringifyJson)).toEqual(callsOf(JSON.stringify));
});

test("stringifyJson refuses a secret that it could not give back", () => {
  const error = thrown(() => stringifyJson([secret("a"), SecureBuffer.from(Buffer.of(0x61, 0xff))]));
  expect([error.code, error.message]).toEqual([
    "ERR_LOCKBUF_BAD_ENCODING",
    'Secret 2 of the value is not UTF-8 at byte 1. For a key, pass key.encode("base64"). Encrypt an attachment by itself.',
  ]);
  expect(thrown(() => stringifyJson([new Proxy(secret("a"), {})])).message).toMatch(/Received a Proxy/);
  for (const gone of [secret("a"), secret("a").seal()]) {
    expect(codeOf(() => stringifyJson([gone, { toJSON: () => gone.dispose() }]))).toBe("DISPOSED");
  }
});

test("stringifyJson never calls a secret's toJSON, but a JSON.stringify inside it still does", () => {
  const heap = new SecureHeap({ onStringify: "throw" });
  const secrets = [secret("a", { heap }), { toJSON: () => secret("b", { heap }).seal() }];
  expect(stringifyJson(secrets).exposeString()).toBe('["a","b"]');
  expect(thrown(() => stringifyJson({ toJSON: () => JSON.stringify(secrets) })).name).toBe("TypeError");
});

test("results go to the first secret's heap, and are isolated if any is", () => {
  const heap = new SecureHeap();
  const text = stringifyJson(["plain", secret("a", { heap }).seal(), secret("b\n", { isolated: true })]);
  const results = [text, ...parseJson(text)];
  expect(results.map((result) => secretOf("result", result).placement.isolated)).toEqual(Array(4).fill(true));
  expect(heap.stats().secrets).toBe(4);
});

test("wrong arguments are TypeErrors", () => {
  const calls = [() => parseJson("{}"), () => parse("{}", { expose: "name" }), () => parse("{}", { expose: [1] })];
  expect(calls.map(codeOf)).toEqual(Array(3).fill("ERR_INVALID_ARG_TYPE"));
});
