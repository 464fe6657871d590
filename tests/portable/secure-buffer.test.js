const { createHmac } = require("node:crypto");
const { inspect } = require("node:util");
const { LockbufError, purge, SecureBuffer } = require("lockbuf");
const { codeOf, hexOf, marker, thrown } = require("../support/helpers");

afterEach(purge);

const text = (string) => SecureBuffer.fromString(string);

test("a key signs through node:crypto as its plain bytes do", () => {
  const sign = (key) => createHmac("sha256", key).update("message").digest("hex");
  expect(SecureBuffer.from(marker()).use(sign)).toBe(sign(marker()));
});

test("alloc gives locked zeros at every size around a slot, a page and a window", () => {
  for (const size of [0, 1, 16, 17, 64, 65, 2048, 2049, 4088, 4089, 4096, 16384, 65528, 65529, 65536, 1 << 20]) {
    const secret = SecureBuffer.alloc(size);
    expect([secret.byteLength, secret.locked]).toEqual([size, true]);
    expect(secret.use((bytes) => bytes.equals(Buffer.alloc(size)))).toBe(true);
    secret.mutate((bytes) => bytes.fill(0xff));
    secret.dispose();
  }
});

test("random secrets differ, and are filled to the end", () => {
  const [a, b] = [SecureBuffer.random(5000), SecureBuffer.random(5000)];
  expect(a.equals(b)).toBe(false);
  expect(a.slice(-16).equals(Buffer.alloc(16))).toBe(false);
});

test("from, take, append and equals read every kind of bytes, and only take zeroes them", () => {
  const kinds = [Uint8Array, Int8Array, Uint8ClampedArray, Uint16Array, Int32Array, Float64Array, BigUint64Array];
  for (const size of [8, 64, 72]) {
    const expected = Buffer.alloc(size, "ff80017f", "hex");
    const padded = () => Uint8Array.from([...Buffer.alloc(8, 1), ...expected, ...Buffer.alloc(8, 1)]).buffer;
    const sources = kinds.map((Kind) => new Kind(padded(), 8, size / Kind.BYTES_PER_ELEMENT));
    for (const source of [...sources, new DataView(padded(), 8, size), Buffer.from(padded(), 8, size)]) {
      expect(SecureBuffer.from(source).equals(source)).toBe(true);
      expect(hexOf(text("a").append(source))).toBe(`61${expected.toString("hex")}`);
      expect(SecureBuffer.take(source).equals(expected)).toBe(true);
      expect(Buffer.from(source.buffer).toString("hex")).toBe("01".repeat(8) + "00".repeat(size) + "01".repeat(8));
    }
    const whole = Uint8Array.from(expected).buffer;
    expect(SecureBuffer.take(whole).equals(expected)).toBe(true);
    expect(Buffer.from(whole).equals(Buffer.alloc(size))).toBe(true);
  }
});

test("fromString and exposeString agree with Buffer", () => {
  for (const string of ["", "hunter2", "pässwörd 🔑", "\ud800 alone", "x".repeat(5000)]) {
    expect(text(string).equals(Buffer.from(string))).toBe(true);
    for (const encoding of [undefined, "utf8", "hex", "base64", "base64url"]) {
      expect(text(string).exposeString(encoding)).toBe(Buffer.from(string).toString(encoding));
    }
  }
});

test("equals sees one changed bit anywhere, in bytes and in secrets", () => {
  for (const size of [1, 31, 32, 33, 64, 65, 200]) {
    const secret = SecureBuffer.from(marker(size));
    for (let at = 0; at < size; at++) {
      const other = marker(size);
      other[at] ^= 1 << (at % 8);
      const changed = SecureBuffer.from(other);
      expect([secret.equals(other), secret.equals(changed)]).toEqual([false, false]);
      changed.dispose();
    }
    expect([secret.equals(secret), secret.equals(secret.clone()), secret.equals(marker(size + 1))]).toEqual([
      true,
      true,
      false,
    ]);
  }
});

test("slice is indexed as ArrayBuffer's is", () => {
  const plain = Uint8Array.from(marker(5)).buffer;
  const indexes = [undefined, 0, 2, 5, 9, -2, -9, 1.7, -1.7, Number.NaN, Infinity, -Infinity];
  for (const start of indexes) {
    for (const end of indexes)
      expect(SecureBuffer.from(plain).slice(start, end).equals(plain.slice(start, end))).toBe(true);
  }
});

test("concat joins copies, of nothing too", () => {
  const part = text("ab");
  expect(SecureBuffer.concat([part, text(""), text("c"), part]).exposeString()).toBe("abcab");
  expect([part.exposeString(), SecureBuffer.concat([]).byteLength]).toEqual(["ab", 0]);
});

test("what resize cuts does not come back", () => {
  expect(hexOf(text("abcdefghijkl").resize(9).resize(12))).toBe("616263646566676869000000");
});

test("a frozen secret refuses every change, and still reads and disposes", async () => {
  const secret = text("abc").freeze();
  const changes = [
    () => secret.mutate(() => {}),
    () => secret.lend({ writable: true }),
    () => secret.resize(1),
    () => secret.append(Buffer.of(1)),
    () => secret.zeroize(),
  ];
  expect(changes.map(codeOf)).toEqual(changes.map(() => "FROZEN"));
  await expect(secret.mutateAsync(() => {})).rejects.toMatchObject({ code: "ERR_LOCKBUF_FROZEN" });
  expect([secret.frozen, secret.exposeString(), secret.clone().frozen]).toEqual([true, "abc", false]);
  secret[Symbol.dispose]();
  expect(secret.disposed).toBe(true);
});

test("disposing twice is harmless, and every later use is DISPOSED", () => {
  const secret = text("abc");
  secret.dispose();
  const successor = text("xyz");
  secret.dispose();
  expect([secret.byteLength, secret.disposed, secret.locked, successor.exposeString()]).toEqual([
    0,
    true,
    false,
    "xyz",
  ]);
  const calls = {
    use: [() => {}],
    mutate: [() => {}],
    equals: [successor],
    resize: [1],
    append: [successor],
    encode: ["hex"],
    decode: ["hex"],
  };
  const bare = ["lend", "slice", "clone", "zeroize", "freeze", "exposeString", "seal", "transfer"];
  for (const name of [...Object.keys(calls), ...bare]) {
    expect([name, codeOf(() => secret[name](...(calls[name] ?? [])))]).toEqual([name, "DISPOSED"]);
  }
  expect(codeOf(() => successor.equals(secret))).toBe("DISPOSED");
  expect(codeOf(() => successor.append(secret))).toBe("DISPOSED");
  expect(codeOf(() => SecureBuffer.concat([successor, secret]))).toBe("DISPOSED");
  expect(thrown(() => secret.clone())).toBeInstanceOf(LockbufError);
  expect(thrown(() => secret.clone()).name).toBe("LockbufError");
});

test("logging, templates, JSON, cloning and failed assertions show no byte", () => {
  const showings = (value) =>
    [
      inspect(value, { showHidden: true, depth: 9 }),
      inspect(value, { customInspect: false, depth: 9 }),
      `${value}`,
      JSON.stringify(value),
      inspect(thrown(() => structuredClone(value)) ?? structuredClone(value)),
      thrown(() => expect(value).toBe(1)).message,
      thrown(() => require("node:assert").deepStrictEqual(value, 1)).message,
    ].filter((shown) => /ZZZ|5a ?5a ?5a|90,\s*90,\s*90/.test(shown));

  expect(showings(Buffer.from("ZZZZ")).length).toBeGreaterThan(4);
  for (const value of [text("ZZZZ"), text("ZZZZ").seal(), text("ZZZZ").transfer(), text("ZZZZ").lend()]) {
    expect(showings(value)).toEqual([]);
    value.end?.();
  }
  expect(inspect(text("ZZZZ"))).toBe("SecureBuffer <4 bytes>");
  expect(inspect(text("ZZZZ").seal())).toBe("SealedBuffer <4 bytes>");
});

test("an isolated secret does all that another does", () => {
  const secret = SecureBuffer.fromString("616263", { isolated: true, encoding: "hex" });
  secret.append(secret).mutate((bytes) => bytes.reverse());
  expect([secret.exposeString(), secret.equals(secret), secret.locked]).toEqual(["cbacba", true, true]);
  expect(secret.resize(70_000).resize(2).encode("hex").seal().open().exposeString()).toBe("6362");
  expect(hexOf(SecureBuffer.claim(secret.zeroize().transfer(), { isolated: true }))).toBe("0000");
});

test("the package exports its interface and nothing else", () => {
  const names = (module) => Object.keys(module).sort().join(" ");
  expect(names(require("lockbuf"))).toBe(
    "LockbufError SealedBuffer SecureBuffer SecureHeap hardenProcess parseCsv parseEnv parseJson promptSecret purge " +
      "purgeAsync purgeOnSignals readSecret readSecretSync search status stringifyJson writeSecret writeSecretSync",
  );
  expect(names(require("lockbuf/posix"))).toBe("mlock munlock pageSize pin");
  expect(names(require("lockbuf/audit"))).toBe("findCopies selfTest");
});
