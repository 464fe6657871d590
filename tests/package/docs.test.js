const fs = require("node:fs");
const { dirname, join } = require("node:path");
const { transformSync } = require("esbuild");
const { scratchFolders } = require("../support/helpers");
const { ROOT, succeed, tool } = require("../support/user");

const newFolder = scratchFolders();
/** Inside the package, where "lockbuf" names the package itself. */
const FOLDER = join(ROOT, "build/snippets");

const pages = [".", "docs"]
  .flatMap((folder) => fs.readdirSync(join(ROOT, folder)).map((name) => join(folder, name)))
  .filter((page) => page.endsWith(".md") && page !== "THIRD_PARTY_NOTICES.md");
const read = (path) => fs.readFileSync(join(ROOT, path), "utf8").replaceAll("\r\n", "\n");
const snippets = pages.flatMap((page) =>
  [...read(page).matchAll(/^```(js|ts)\n(.*?)^```/gms)].map(([, language, code], index) => ({
    name: `${page.replace(/\W/g, "-")}-${index + 1}`,
    language,
    code,
  })),
);

beforeAll(() => {
  fs.rmSync(FOLDER, { recursive: true, force: true });
  fs.mkdirSync(FOLDER);
  for (const { name, language, code } of snippets) fs.writeFileSync(join(FOLDER, `${name}.m${language}`), code);
});

for (const { name, language, code } of snippets) {
  test(`snippet ${name} prints what its comments say`, () => {
    const program = join(FOLDER, `${name}.run.mjs`);
    fs.writeFileSync(program, language === "js" ? code : transformSync(code, { loader: "ts", target: "node20" }).code);
    const promised = [...code.matchAll(/console\.log\(.*\); \/\/ (.*\n)/g)].map(([, line]) => line).join("");
    expect(succeed(newFolder(), process.execPath, [program], { input: "correct horse\n" })).toBe(promised);
  });
}

test("the snippets have the right types", () => {
  const files = snippets.map(({ name, language }) => `${name}.m${language}`);
  const settings = { extends: "../../scripts/tsconfig.json", include: ["../../bench/*.d.ts"], files };
  fs.writeFileSync(
    join(FOLDER, "tsconfig.json"),
    JSON.stringify({ ...settings, compilerOptions: { lib: ["esnext"] } }),
  );
  expect([snippets.length > 10, tool(FOLDER, "typescript", "tsc", [])]).toEqual([true, ""]);
});

test("every link leads to a file or a heading", () => {
  for (const page of pages) {
    for (const [link, path, anchor] of read(page).matchAll(/\]\((?!https:)([^)#]*)#?([^)]*)\)/g)) {
      const text = read(path ? join(dirname(page), path) : page);
      const headings = (text.match(/(?<=^#+ ).*/gm) ?? []).map((heading) => heading.toLowerCase().replaceAll(" ", "-"));
      expect({ link, found: !anchor || headings.includes(anchor) }).toEqual({ link, found: true });
    }
  }
});

// The package has no tests or source, so its pages name those and do not link to them.
test("every file that a page names is there, with a test that starts with the words in quotes before it", () => {
  const named = pages.flatMap((page) => [
    ...read(page).matchAll(/(?:"([^"]+)"\s\()?`((?:tests|src|native-rs|bench|scripts)\/[\w/.-]+\.\w+)`/g),
  ]);
  expect(named.length).toBeGreaterThan(20);
  for (const [reference, words, path] of named) {
    const text = read(path);
    expect({ reference, found: !words || text.includes(words.replaceAll("\n", " ")) }).toEqual({
      reference,
      found: true,
    });
  }
});
