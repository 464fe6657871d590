const fc = require("fast-check");
const { parseJson, purge, SealedBuffer, SecureBuffer, SecureHeap, search } = require("lockbuf");
const { codeOf, marker, PROPERTY } = require("../support/helpers");

// Electron's renderers have no SharedArrayBuffer.
const Shared = globalThis.SharedArrayBuffer ?? ArrayBuffer;

const [CHUNK, MIB] = [4096, 1 << 20];
const ANY_CASE = { ignoreCase: true };

afterEach(purge);

const open = (part) => SecureBuffer.concat([part]);
const sealed = (part) => SealedBuffer.concat([part]);
const secretForm = fc.constantFrom(open, sealed);
const needleForm = fc.constantFrom(open, sealed, (part) => part);
const escaped = (text) => [...text].map((character) => `\\u{${character.codePointAt(0).toString(16)}}`).join("");

test("it agrees with Buffer's includes, on texts that nearly match everywhere", () => {
  const sample = fc.record({
    pattern: fc.uint8Array({ minLength: 1, maxLength: 7, max: 2 }),
    size: fc.constantFrom(0, 1, 127, 128, 129, 256, 257, 600, CHUNK - 1, CHUNK, CHUNK + 1, 3 * CHUNK),
    length: fc.constantFrom(0, 1, 2, 17, 64, 65, 127, 128, 129, 256, 257, CHUNK, CHUNK + 1),
    flaws: fc.tuple(fc.nat(), fc.nat()),
    asText: secretForm,
    asNeedle: needleForm,
  });
  const answers = new Set();
  const property = fc.property(sample, ({ pattern, size, length, flaws, asText, asNeedle }) => {
    const [text, needle] = [Buffer.alloc(size, pattern), Buffer.alloc(length, pattern)];
    text[flaws[0] % size] = needle[flaws[1] % (2 * length)] = 0xff;
    expect(asText(text).includes(asNeedle(needle))).toBe(text.includes(needle));
    answers.add(text.includes(needle));
    purge();
  });
  fc.assert(property, { ...PROPERTY, numRuns: 300 });
  expect(answers.size).toBe(2);
});

test("a needle is found across the end of a chunk or an array, and not with its first or last byte changed", () => {
  const bytes = marker(MIB + 400);
  const text = sealed(bytes);
  for (const length of [9, 200]) {
    const starts = [CHUNK, MIB].flatMap((edge) => [edge - length, edge - length + 1, edge - 1, edge]);
    for (const start of [0, ...starts, bytes.length - length]) {
      const needle = bytes.subarray(start, start + length);
      expect(text.includes(needle)).toBe(true);
      for (const at of [0, length - 1]) expect(text.includes(Buffer.from(needle).fill(0, at, at + 1))).toBe(false);
    }
  }
  expect(text.includes(text)).toBe(true);
  expect(text.slice(1).includes(text)).toBe(false);
});

test("zeros before a text's beginning are no part of it", () => {
  const text = marker(300);
  for (const length of [3, 300]) {
    expect(open(text).includes(Buffer.concat([Buffer.of(0), text.subarray(0, length)]))).toBe(false);
  }
});

test("ignoreCase agrees with a regular expression's i and u flags, wherever a character is cut", () => {
  const kin = ["kK\u212a", "sSſ", "ßẞ", "σςΣ", "iI", "ıİ", "éÉ", "Ⱥⱥ", "𐐀𐐨", "中", "@`", "[{"].map((set) => [...set]);
  const pair = fc.constantFrom(...kin).chain((set) => fc.tuple(fc.constantFrom(...set), fc.constantFrom(...set)));
  const sample = fc.record({
    pairs: fc.array(pair, { minLength: 1, maxLength: 6 }),
    times: fc.constantFrom(1, 1, 10, 100),
    before: fc.tuple(fc.constantFrom(8, 128, CHUNK), fc.nat(8)).map(([edge, back]) => edge - back),
    dropped: fc.nat(1),
    asText: secretForm,
    asNeedle: needleForm,
  });
  const property = fc.property(sample, ({ pairs, times, before, dropped, asText, asNeedle }) => {
    const side = (which) =>
      Array(times)
        .fill(pairs.map((pair) => pair[which]))
        .flat();
    const [text, needle] = ["-".repeat(before) + side(0).slice(dropped).join(""), side(1).join("")];
    expect(asText(text).includes(asNeedle(needle), ANY_CASE)).toBe(new RegExp(escaped(needle), "iu").test(text));
    expect(asText(text).includes(asNeedle(needle))).toBe(text.includes(needle));
    purge();
  });
  fc.assert(property, { ...PROPERTY, numRuns: 250 });
});

test("every letter matches its other cases just as in a regular expression", () => {
  /** The table is that of Unicode 16, and these got their other case later. */
  const newer = /[\ua7ce\ua7cf\ua7d2-\ua7d5\u{16ea0}-\u{16ed3}]/u;
  const wrong = [];
  for (let code = 0; code < 0x20000; code++) {
    const letter = String.fromCodePoint(code);
    for (const other of [letter.toLowerCase(), letter.toUpperCase()]) {
      if (other === letter || newer.test(letter)) continue;
      const text = open(letter);
      if (text.includes(other, ANY_CASE) !== new RegExp(escaped(other), "iu").test(letter)) wrong.push(letter);
      text.dispose();
    }
  }
  expect(wrong).toEqual([]);
});

test("with ignoreCase, bytes that are not UTF-8 match only themselves", () => {
  const has = (text, needle) => sealed(Buffer.from(text, "hex")).includes(Buffer.from(needle, "hex"), ANY_CASE);
  expect(has("41ff42", "61ff62")).toBe(true);
  expect(has("41e282", "61e282")).toBe(true);
  expect(has("ff".repeat(700), "ff".repeat(128))).toBe(true);
  expect(has(`${"2d".repeat(126)}e28241`, "e28261")).toBe(true);
  expect(has("ff", "fe")).toBe(false);
  expect(has("c9", "e9")).toBe(false);
  expect(has("ff", "efbfbd")).toBe(false);
  expect(has("c389", "a9")).toBe(false);
  expect(has("80", "edb280")).toBe(false);
});

test("a needle may be any kind of bytes, and is left as it is", () => {
  const bytes = marker(200);
  for (const length of [8, 200]) {
    const { buffer } = Uint8Array.from(bytes.subarray(0, length));
    const shared = new Uint8Array(new Shared(length));
    shared.set(new Uint8Array(buffer));
    for (const needle of [buffer, new DataView(buffer, 1), new Uint32Array(buffer), shared]) {
      expect(sealed(bytes).includes(needle)).toBe(true);
      expect(open(bytes.subarray(2)).includes(needle)).toBe(false);
    }
    expect(bytes.subarray(0, length).equals(shared)).toBe(true);
  }
});

test("wrong arguments are refused", () => {
  for (const form of [open, sealed]) {
    const [text, gone] = [form("text"), form("text")];
    gone.dispose();
    expect(codeOf(() => gone.includes(""))).toBe("DISPOSED");
    expect(codeOf(() => text.includes(gone))).toBe("DISPOSED");
    for (const needle of [116, /t/, undefined])
      expect(codeOf(() => text.includes(needle))).toBe("ERR_INVALID_ARG_TYPE");
    for (const options of [1, { ignoreCase: 1 }]) {
      expect(codeOf(() => text.includes("t", options))).toBe("ERR_INVALID_ARG_TYPE");
    }
    expect(codeOf(() => text.includes("T", { caseSensitive: false }))).toBe("ERR_INVALID_ARG_VALUE");
  }
});

test("search agrees with a loop of includes, over secrets of every kind in any order", () => {
  const heap = new SecureHeap();
  const forms = [
    open,
    sealed,
    (text) => SealedBuffer.concat([text], { heap }),
    (text) => SecureBuffer.concat([text], { isolated: true }),
    () => null,
    () => undefined,
  ];
  const word = fc.stringMatching(/^[aAé]{0,3}$/);
  const text = fc.tuple(word, fc.constantFrom(0, 0, 30, 200, CHUNK - 2, 2 * CHUNK), word);
  const sample = fc.record({
    items: fc.array(fc.tuple(text, fc.nat(2 * forms.length), fc.nat())),
    needle: fc.tuple(fc.constantFrom(0, 0, 1, 150), word).map(([dots, word]) => ".".repeat(dots) + word),
    asNeedle: fc.oneof(needleForm, fc.constant(Buffer.from)),
    ignoreCase: fc.boolean(),
  });
  const property = fc.property(sample, ({ items, needle, asNeedle, ignoreCase }) => {
    const texts = items.map(([[before, dots, after]]) => before + ".".repeat(dots) + after);
    const parsed = parseJson(sealed(JSON.stringify(texts)), { seal: true });
    const entries = items
      .map(([, form, rank], at) => ({ rank, text: texts[at], secret: (forms[form] ?? (() => parsed[at]))(texts[at]) }))
      .sort((a, b) => a.rank - b.rank);
    const fold = (text) => (ignoreCase ? text.toLowerCase() : text);
    const expected = entries.flatMap(({ text, secret }, at) =>
      secret && fold(text).includes(fold(needle)) ? [at] : [],
    );
    const secrets = entries.map(({ secret }) => secret);
    expect(search(secrets, asNeedle(needle), { ignoreCase })).toEqual(expected);
    purge();
  });
  fc.assert(property, { ...PROPERTY, numRuns: 100 });
});

test("search finds no match that runs from one secret into the next, and takes one secret twice", () => {
  const [first, second] = parseJson(sealed('["ab","cd"]'), { seal: true });
  const isolated = SecureBuffer.fromString("abc", { isolated: true });
  expect(search([first, second], "bc")).toEqual([]);
  expect(search(Object.assign([first, isolated, isolated], { 5: first }), first)).toEqual([0, 1, 2, 5]);
});

test("search refuses what is no secret, and a secret that is gone, and so never reports it as no match", () => {
  const gone = [open("a"), sealed("a"), sealed("")];
  for (const secret of gone) secret.dispose();
  for (const secret of gone) expect(codeOf(() => search([open("a"), secret], "a"))).toBe("DISPOSED");
  for (const [secrets, needle] of [
    [["a"], "a"],
    [[Buffer.of(1)], "a"],
    [open("a"), "a"],
    [[], 1],
  ]) {
    expect(codeOf(() => search(secrets, needle))).toBe("ERR_INVALID_ARG_TYPE");
  }
  expect(codeOf(() => search([], "a", { caseSensitive: false }))).toBe("ERR_INVALID_ARG_VALUE");
});
