// Holds the options check to the declarations, so that no call, present or to come, can go without it.

const { readdirSync, readFileSync } = require("node:fs");
const { join } = require("node:path");
const { exports: entryPoints } = require("../../package.json");
const { FOREIGN } = require("../../dist/advice/foreign-names");
const { CALLS } = require("../../dist/api/option-names");
const lockbuf = require("lockbuf");

const { SecureBuffer, SecureHeap } = lockbuf;
const ROOT = join(__dirname, "../..");

afterEach(lockbuf.purge);

const secret = () => SecureBuffer.alloc(32);
const INSTANCES = { SecureBuffer: secret, SealedBuffer: () => secret().seal(), SecureHeap: () => new SecureHeap() };
/** By a parameter's name. Any other parameter gets a secret. */
const ARGUMENTS = { label: "", text: "", parts: [], source: __filename, encoding: "hex" };
/** The calls that share another's row in the table. */
const ROWS = { readSecretSync: "readSecret", writeSecretSync: "writeSecret", configure: "SecureHeap" };

const DECLARATIONS = readdirSync(join(ROOT, "dist"), { recursive: true })
  .filter(
    (file) =>
      !/^(advice|memory|calls|sealed|loans|text|io|files|streams|prompt|signals|native|cli)\W/.test(file) &&
      file.endsWith(".d.ts"),
  )
  .map((file) => readFileSync(join(ROOT, "dist", file), "utf8").replace(/\/\*.*?\*\//gs, ""))
  .join("\n");

/** The property names of a type, and of the types that it is made from. */
function namesIn(type) {
  const parts = type.replace(/\w+\??:[^;]*;/g, "").match(/\b[A-Z]\w+/g) ?? [];
  const definition = (name) =>
    new RegExp(`(?:interface ${name} |type ${name} =)([^]*?(?:^}|;(?=\\n\\S)))`, "m").exec(DECLARATIONS)[1];
  return [...(type.match(/(?<!\()\b\w+(?=\??:)/g) ?? []), ...parts.flatMap((name) => namesIn(definition(name)))];
}

/** The call that `text` declares after `opening`, if it has a parameter named `options`. */
function declared(text, opening, title, name, invoke) {
  const overloads = [...text.matchAll(new RegExp(`${opening}(?:<.*?>)?\\((.*?)\\boptions\\??:([^]*?)\\)[:;]`, "g"))];
  if (overloads.length === 0) return [];
  const before = overloads[0][1].match(/\w+\??: \w*/g) ?? [];
  const argument = (parameter) =>
    /(SecureBuffer|Secret)$/.test(parameter) ? undefined : ARGUMENTS[/\w+/.exec(parameter)];
  const call = async (options) => invoke(...before.map((parameter) => argument(parameter) ?? secret()), options);
  return [{ title, row: ROWS[name] ?? name, names: new Set(overloads.flatMap((each) => namesIn(each[2]))), call }];
}

/** Every exported function, constructor and method that takes options. */
function callsWithOptions() {
  const modules = Object.values(entryPoints).flatMap((entry) =>
    entry.types ? [require(join(ROOT, entry.default))] : [],
  );
  return modules.flatMap(Object.entries).flatMap(([name, value]) => {
    const body = new RegExp(`class ${name}\\b[^]*?^}`, "m").exec(DECLARATIONS)?.[0];
    if (!body) return declared(DECLARATIONS, `function ${name}`, name, name, value);
    const members = (object, opening, mark, owner) =>
      Object.getOwnPropertyNames(object)
        .filter((member) => member !== "constructor")
        .flatMap((member) =>
          declared(body, opening + member, name + mark + member, member, (...args) => owner()[member](...args)),
        );
    return [
      ...declared(body, "constructor", `new ${name}`, name, (...args) => new value(...args)),
      ...members(value, "static ", ".", () => value),
      ...members(value.prototype, "\\n +", "#", INSTANCES[name]),
    ];
  });
}

const calls = callsWithOptions();

test("the walk finds functions, constructors, static methods and methods in each entry point", () => {
  const samples = ["readSecret", "new SecureHeap", "SecureBuffer.alloc", "SealedBuffer#open", "argon2", "pin"];
  expect(calls.map(({ title }) => title)).toEqual(expect.arrayContaining(samples));
});

test("the walk leaves out no row of the table", () => {
  expect([...new Set(calls.map(({ row }) => row))].sort()).toEqual(Object.keys(CALLS).sort());
});

describe.each(calls)("$title", ({ row, names, call }) => {
  test("knows exactly the options that it declares", () => {
    expect(CALLS[row]?.toSorted()).toEqual([...names].sort());
  });

  test("checks its options under its own name, before it does anything", async () => {
    const stop = new Error("The check ran.");
    const rule = {
      names: ["probe"],
      harmless() {
        throw stop;
      },
    };
    FOREIGN[row] = [...(FOREIGN[row] ?? []), rule];
    try {
      await expect(call({ probe: true })).rejects.toBe(stop);
    } finally {
      FOREIGN[row].pop();
    }
  });
});
