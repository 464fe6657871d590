// Calls that choose how much to lock, made when little of the limit is left.

const { parseCsv, parseJson, SealedBuffer, SecureBuffer, stringifyJson } = require("lockbuf");
const { fill, play } = require("../../support/child");
const { codeOf, thrown } = require("../../support/helpers");

const textOf = (value) => SecureBuffer.fromString(JSON.stringify(value));
const numbers = (count) => Array.from({ length: count }, (_, at) => at);

/** Each makes its input, and returns the call. */
const CALLS = {
  "parse a short text"() {
    const text = textOf({ user: "me", token: "x".repeat(40) });
    return () => parseJson(text);
  },
  "parse 9 KB of numbers"() {
    const text = textOf(numbers(2000));
    return () => parseJson(text);
  },
  "parse a string of 3 KB"() {
    const text = textOf(["x".repeat(3000)]);
    return () => parseJson(text);
  },
  "parse 100 KB, sealed"() {
    const text = SealedBuffer.concat([JSON.stringify(numbers(20_000).map(String))]);
    return () => parseJson(text, { seal: true });
  },
  "stringify 100 KB, sealed"() {
    const notes = SealedBuffer.concat(["x".repeat(100_000)]);
    return () => stringifyJson({ notes }, { seal: true });
  },
  "read 100 KB in chunks"() {
    const notes = SealedBuffer.concat(["x".repeat(100_000)]);
    return () => [...notes.chunks()];
  },
};

play({
  /** How many free pages each call needs, with 200 keys held. */
  pagesNeeded() {
    const keys = Array.from({ length: 200 }, () => SecureBuffer.random(32));
    const needs = {};
    for (const [name, prepare] of Object.entries(CALLS)) {
      const call = prepare();
      const pages = fill(1, { isolated: true }).secrets;
      for (needs[name] = 0; codeOf(call); needs[name]++) pages.pop().dispose();
      for (const page of pages) page.dispose();
    }
    return { keys: keys.length, needs };
  },

  tooManyStrings() {
    const text = SealedBuffer.concat([JSON.stringify(Array(200).fill("x".repeat(1000)))]);
    const { code, message, cause } = thrown(() => parseJson(text));
    return { code, message, syscall: cause.syscall };
  },

  /** With no room for a workspace, which `includes` shows. */
  noWorkspace() {
    const long = 'é"🔑\n\x01\\€'.repeat(1000);
    const json = JSON.stringify({ long, shown: long, [long]: ["y", 1e21] });
    const [text, table] = [json, `a\n"${long.replaceAll('"', '""')}"`].map((each) => SealedBuffer.concat([each]));
    const ballast = fill(1, { isolated: true }).secrets;
    const saved = stringifyJson(parseJson(text, { expose: ["shown"], seal: true }), { seal: true });
    const [{ a }] = parseCsv(table, { columns: ["a"], seal: true });
    const control = codeOf(() => text.includes("y"));
    for (const page of ballast) page.dispose();
    return { control, json: saved.exposeString() === json, csv: a.exposeString() === long };
  },
});
