const fc = require("fast-check");
const { parseCsv, purge, SealedBuffer, SecureBuffer, SecureHeap } = require("lockbuf");
const Papa = require("papaparse");
const { CHUNK } = require("../../dist/calls/chunks");
const { secretOf } = require("../../dist/api/secure-buffer");
const { EXPORTS, LOGIN } = require("../support/exports");
const { codeOf, PROPERTY, thrown } = require("../support/helpers");
const { damaged, MANY } = require("../support/texts");

afterEach(purge);

const AB = { columns: ["a", "b"] };
const sealed = (text) => SealedBuffer.concat([text]);

/** The rows as strings, once it has seen that only the exposed cells were strings already. */
function read(text, options = AB, form = sealed) {
  const { expose = [], seal = true } = options;
  const textOf = (name, cell) => {
    if (expose.includes(name)) return cell;
    if (cell instanceof (seal ? SealedBuffer : SecureBuffer)) return cell.exposeString();
    throw new Error(`A cell of ${name} is no secret of the right kind.`);
  };
  return parseCsv(form(text), { ...options, seal }).map((row) =>
    Object.fromEntries(Object.entries(row).map(([name, cell]) => [name, textOf(name, cell)])),
  );
}

function refusalOf(text, options) {
  const { code, message } = thrown(() => read(text, options));
  expect(code).toBe("ERR_LOCKBUF_BAD_ENCODING");
  return message;
}

/** Ways to save a table again. */
const SAVED = {
  "with semicolons": (table) => Papa.unparse(table, { delimiter: ";" }),
  "with tabs": (table) => Papa.unparse(table, { delimiter: "\t" }),
  "with a byte-order mark and quotes": (table) => `\ufeff${Papa.unparse(table, { quotes: true })}`,
  "with sep=": (table) => `\ufeffsep=|\r\n${Papa.unparse(table, { delimiter: "|" })}`,
  "with CR for line ends": (table) => Papa.unparse(table, { newline: "\r" }),
  "with titles and empty rows": ([header, row]) =>
    `My "logins", 2024;;\n\n;;\n${Papa.unparse([header, header.map(() => ""), row], { delimiter: ";" })}\n\n;;\n`,
  "with an empty first column": (table) => Papa.unparse(table.map((row) => ["", ...row])),
  "with a header in capitals and spaces": ([header, row]) =>
    Papa.unparse([header.map((name) => `\u00a0${name.toUpperCase()} `), row]),
};

for (const [source, { text, columns }] of Object.entries(EXPORTS)) {
  test(`an export of ${source} is read, also once a spreadsheet has saved it`, () => {
    const expected = [Object.fromEntries(Object.entries(columns).map(([field, column]) => [column, LOGIN[field]]))];
    const options = { columns: Object.values(columns), expose: [columns.url] };
    const { data } = Papa.parse(text, { delimiter: ",", skipEmptyLines: true });
    expect(read(text, options)).toEqual(expected);
    for (const [how, save] of Object.entries(SAVED)) {
      expect({ how, rows: read(save(data), options) }).toEqual({ how, rows: expected });
    }
  });
}

const cell = fc
  .array(fc.oneof(fc.constantFrom(...'",;\t\r\n #\\-1é🔑\ufeff\x7f\0'), fc.string({ unit: "binary" })), {
    maxLength: 4,
  })
  .map((parts) => parts.join(""));
const table = fc.record({
  rows: fc.array(fc.record({ a: cell, skipped: cell, b: cell }), { maxLength: 5 }),
  delimiter: fc.constantFrom(",", ";", "\t"),
  newline: fc.constantFrom("\n", "\r\n", "\r"),
  quotes: fc.boolean(),
  ended: fc.boolean(),
});
const written = ({ rows, ended, ...config }) =>
  Papa.unparse({ fields: ["a", "skipped", "b"], data: rows.map(Object.values) }, config) +
  (ended ? config.newline : "");

test("it reads what papaparse writes, and never trims or retypes a cell", () => {
  const forms = fc.constantFrom(sealed, SecureBuffer.fromString);
  const property = fc.property(table, fc.subarray(["a", "b"]), fc.boolean(), forms, (table, expose, seal, form) => {
    const expected = table.rows.filter((row) => Object.values(row).some(Boolean)).map(({ a, b }) => ({ a, b }));
    expect(read(written(table), { ...AB, expose, seal }, form)).toEqual(expected);
  });
  fc.assert(property, { ...PROPERTY, numRuns: 300 });
});

test("a damaged table is refused and leaves no secret, or else is read as papaparse reads it", () => {
  const byte = fc.oneof(fc.nat(255), fc.constantFrom(...Buffer.from('"",,\n')));
  const body = fc
    .array(fc.tuple(cell, cell), { minLength: 1, maxLength: 4 })
    .map((rows) => Buffer.from(Papa.unparse(rows, { newline: "\n" })));
  const [heap, seen] = [new SecureHeap(), new Set()];
  const property = fc.property(damaged(body, byte), (body) => {
    // papaparse knows only one kind of line end in a text.
    const text = Buffer.concat([Buffer.from("a,b\n"), body.filter((byte) => byte !== 13)]);
    let rows;
    const code = codeOf(() => {
      rows = read(text, { ...AB, seal: false, heap });
    });
    seen.add(code);
    const { data, errors } = Papa.parse(`${text}`, { delimiter: ",", newline: "\n" });
    const theirs = data.slice(1).filter((row) => row.some(Boolean) && !/^ +$/.test(row.join()));
    if (code) expect([code, heap.stats().secrets]).toEqual(["BAD_ENCODING", 0]);
    else expect({ rows, errors }).toEqual({ rows: theirs.map(([a, b, ...more]) => ({ a, b, ...more })), errors: [] });
    heap.purge();
  });
  fc.assert(property, { ...MANY, numRuns: MANY.numRuns / 4 });
  expect(seen).toEqual(new Set([undefined, "BAD_ENCODING"]));
});

test("every kind of token may straddle a chunk's end, in the header or below it", () => {
  const tokens = '\r\n"a";b\r\n"é""\r\n🔑";""\r\n\r\n;€';
  const expected = [
    { a: 'é"\r\n🔑', b: "" },
    { a: "", b: "€" },
  ];
  for (const edge of [256, CHUNK / 4, CHUNK]) {
    for (let padding = edge - 56; padding <= edge; padding++) {
      expect(read("x".repeat(padding) + tokens)).toEqual(expected);
      expect(refusalOf(`${"x".repeat(padding) + tokens};x`)).toContain("more cells in row 5 ");
      const long = `${"x".repeat(padding)}"é`;
      expect(read(Papa.unparse([{ a: long, b: long }]), { ...AB, expose: ["a"] })).toEqual([{ a: long, b: long }]);
    }
  }
});

test("a row has the caller's names in the caller's order, with no optional column that the header lacks", () => {
  const options = { columns: ["Größe", "__proto__"], optional: ["absent", "Note"] };
  const rows = read("__proto__,other,GRÖßE,note\n2,3,4,1\n,,short", options);
  expect(rows.map(Object.entries)).toEqual([
    [
      ["Größe", "4"],
      ["__proto__", "2"],
      ["Note", "1"],
    ],
    [
      ["Größe", "short"],
      ["__proto__", ""],
      ["Note", ""],
    ],
  ]);
  expect(read("a,b")).toEqual([]);
});

test("a line of spaces is an empty row, but a cell of spaces is kept", () => {
  const spaces = " ".repeat(600);
  expect(read(`a,b\n${spaces}\n${spaces},\n${spaces}x,\n `)).toEqual([
    { a: spaces, b: "" },
    { a: `${spaces}x`, b: "" },
  ]);
  expect(read("a\n \n", { columns: ["a"] })).toEqual([{ a: " " }]);
});

test("a row of one cell under a wider header is refused, even if only that column is asked for", () => {
  expect(refusalOf("a,b\n1;hunter2", { columns: ["a"], expose: ["a"] })).toContain("too few cells in row 2.");
});

test("the earliest header counts, even if a cell below has one with another delimiter", () => {
  expect(read('a;b\n1;"\na,b\n"\na;b')).toEqual([
    { a: "1", b: "\na,b\n" },
    { a: "a", b: "b" },
  ]);
});

test.each([
  ["a missing column", "Title\n\na,b,d\n1,2,3", 'The CSV has no header with all the columns: row 3 lacks "c".'],
  ["no header, and a password that is a column's name", "1,2,3\n1,a,3", 'row 1 lacks "a".'],
  ["a column that comes twice", "\na,b,c, B\n1,2,3,4", 'header, in row 2, has the column "b" twice'],
  ["an open quote", 'a,b,c\r\n"1\n",2,3\r\n\r\n1,"hunter2,3\r\n1,2,3', "a quote in row 4 that is not closed"],
  ["an open quote that a later cell closes", 'a,b,c\n"1,hunter2,3\n"1",2,3', "a quote in row 2 that"],
  ["an open quote in the header", 'a,b,c,"d\n1,hunter2,3', "a quote in row 1 that"],
  ["text after a closing quote", 'a,b,c\n1,"hunter"2,3', "a quote in row 2 that"],
  ["a doubled quote at the end", 'a,b,c\n1,2,"hunter2""', "a quote in row 2 that"],
  ["too many cells", "a,b,c\n1,2,3\n1,hunter,2,3", "more cells in row 3 than in its header"],
  ["too many cells, the last of them empty", "a,b,c\n1,hunter,2,", "more cells in row 2 than"],
  ["a row that ends before a column", "a,b,c,d\n1,2,3\n1,hunter2", "too few cells in row 3."],
  ["a row that is in quotes as a whole", 'a,b,c\n"1,""hunter2"",3"', "too few cells in row 2."],
  ["a row with another delimiter", "a,b,c\n1;hunter,2;3", "too few cells in row 2."],
  ["a header that is padded with another delimiter", "a,b,c,note;\n1,2,3,hunter2;", 'in row 1, after "note".'],
  ["Windows-1252", Buffer.from('a;b;c\n1;"\n";3\n1;hunter\xe9;3', "latin1"), "not UTF-8 in row 3."],
  ["Windows-1252 in a skipped column", Buffer.from("a,b,c,d\n1,2,3,\xe9", "latin1"), "not UTF-8 in row 2."],
  ["Windows-1252 in a title", Buffer.from("\xe9\na,b,c", "latin1"), "not UTF-8 in row 1."],
  ["UTF-16", Buffer.from("\ufeffa\tb\tc", "utf16le"), "it is UTF-16"],
  ["UTF-16 with no mark", Buffer.from("a,b,c", "utf16le"), "it is UTF-16"],
  ["no text", "\ufeff\r\n", "it is empty"],
])("%s is refused with its row, and no byte", (_, text, words) => {
  const message = refusalOf(text, { columns: ["a", "b", "c"], optional: ["note"] });
  expect(message).toContain(words);
  expect(message).not.toContain("hunter");
});

test("cells go to the text's heap, isolated if it is, and a heap that fills up halfway is left as it was", () => {
  const [heap, small] = [new SecureHeap(), new SecureHeap({ maxBytes: 5 })];
  const text = SecureBuffer.fromString("a,b\n123,456", { heap, isolated: true });
  expect(secretOf("cell", parseCsv(text, AB)[0].a).placement.isolated).toBe(true);
  expect(heap.stats().secrets).toBe(3);
  expect(codeOf(() => parseCsv(text, { ...AB, heap: small }))).toBe("HEAP_FULL");
  expect(small.stats()).toMatchObject({ secrets: 0, lockedBytes: 0 });
});

test("wrong arguments are TypeErrors", () => {
  const wrongTypes = [undefined, {}, { columns: "a" }, { columns: [1] }, { ...AB, optional: "c" }, { ...AB, seal: 1 }];
  const wrongValues = [
    ...[[], [" "], ["a".repeat(257)], ["a", "A"]].map((columns) => ({ columns })),
    ...[{ optional: ["a"] }, { expose: ["A"] }, { delimiter: "|" }, { trim: true }].map((more) => ({ ...AB, ...more })),
  ];
  const codes = (list) => new Set(list.map((options) => codeOf(() => parseCsv(sealed("a,b"), options))));
  expect(codes(wrongTypes)).toEqual(new Set(["ERR_INVALID_ARG_TYPE"]));
  expect(codes(wrongValues)).toEqual(new Set(["ERR_INVALID_ARG_VALUE"]));
  expect(codeOf(() => parseCsv("a,b", AB))).toBe("ERR_INVALID_ARG_TYPE");
});
