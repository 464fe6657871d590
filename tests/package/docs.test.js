const fs = require("node:fs");
const { dirname, join } = require("node:path");
const { transformSync } = require("esbuild");
const { scratchFolders } = require("../support/helpers");
const { linux } = require("../support/parent");
const { ROOT, succeed, tool } = require("../support/user");

const newFolder = scratchFolders();
/** Inside the package, where "lockbuf" names the package itself. */
const FOLDER = join(ROOT, "build/snippets");

const pages = [".", "docs"]
  .flatMap((folder) => fs.readdirSync(join(ROOT, folder)).map((name) => join(folder, name)))
  .filter((page) => page.endsWith(".md"));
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
  (code.includes("lockbuf/audit") ? linux : test)(`snippet ${name} prints what its comments say`, () => {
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

test("every link leads to a file, a heading, or a test that starts with the link's words", () => {
  for (const page of pages) {
    for (const [link, words, path, anchor] of read(page).matchAll(/\[([^\]]+)\]\((?!https:)([^)#]*)#?([^)]*)\)/g)) {
      const text = read(path ? join(dirname(page), path) : page);
      const headings = (text.match(/(?<=^#+ ).*/gm) ?? []).map((heading) => heading.toLowerCase().replaceAll(" ", "-"));
      const namesTest = path.endsWith(".test.js") && !path.endsWith(words);
      const found = anchor ? headings.includes(anchor) : !namesTest || text.includes(`"${words}`);
      expect([link, found]).toEqual([link, true]);
    }
  }
});
