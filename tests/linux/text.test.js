const { readFileSync, writeFileSync } = require("node:fs");
const { join } = require("node:path");
const { SecureBuffer } = require("lockbuf");
const { marker, scratchFolders } = require("../support/helpers");
const { hasFragment } = require("../support/kernel");
const { linux, run, start } = require("../support/parent");
const { placesOfAny } = require("../support/search");

const newFolder = scratchFolders();
/** Long, since the allocator soon overwrites a short copy by luck. It has quotes and backslashes. */
const SECRET = marker(300);
const WORD = marker(300, 2).toString("base64");
const QUOTED = JSON.stringify(`${SECRET}`);
const BASE32 = SecureBuffer.from(SECRET).exposeString("base32");
const COLONS = SECRET.toString("hex").match(/../g).join(":");

/** The file's content, and the forms of the secret to search for. */
const CASES = {
  parseJson: [
    `[{"name":"a","password":${QUOTED},"note":"${WORD}","pin":"${WORD.slice(0, 40)}"}]`,
    SECRET,
    QUOTED,
    WORD,
  ],
  badJson: [`{"name":"a,"${WORD}":1}`, WORD],
  stringifyJson: [SECRET, SECRET, QUOTED],
  split: [`user\n${SECRET}\n`, SECRET],
  trim: [` ${SECRET}\r\n`, SECRET],
  normalize: [`${SECRET}é${"\u0301\u0323".repeat(40)}${SECRET}`, SECRET],
  concat: [SECRET, SECRET],
  base32: [BASE32.toLowerCase(), SECRET, BASE32, BASE32.toLowerCase()],
  hex: [COLONS, SECRET, COLONS],
  pem: [`-----BEGIN KEY-----\n${SECRET.toString("base64")}\n-----END KEY-----\n`, SECRET, SECRET.toString("base64")],
  mistake: [`TOKEN=${WORD}\n`, WORD],
};

function fileWith(content) {
  const path = join(newFolder(), "text");
  writeFileSync(path, content);
  return path;
}

/** The kinds of mapping that hold any of `forms`, once the work is done and again after a purge. */
async function search(child, forms) {
  await child.next();
  const working = placesOfAny(forms, child.pid);
  child.resume();
  await child.next();
  return { working, purged: placesOfAny(forms, child.pid) };
}

const CLEAN = { working: ["lo dd wf"], purged: [] };

for (const [name, [content, ...forms]] of Object.entries(CASES)) {
  linux(`${name} leaves its secret in locked pages only, and nowhere after a purge`, async () => {
    const path = fileWith(content);
    expect((await search(start("text/work", { args: [name, path, true] }), forms.slice(0, 2))).purged).toContain("");
    expect(await search(start("text/work", { args: [name, path, false] }), forms)).toEqual(CLEAN);
  });
}

linux("takeEnv leaves no copy in the environment, or anywhere else", async () => {
  const seen = async (isControl) => {
    const child = start("text/takeEnv", { args: [isControl], env: { ...process.env, TOKEN: `${SECRET}` } });
    const places = await search(child, [SECRET]);
    return { ...places, inProc: hasFragment(readFileSync(`/proc/${child.pid}/environ`), SECRET) };
  };
  expect(await seen(true)).toMatchObject({ purged: [""], inProc: true });
  expect(await seen(false)).toEqual({ ...CLEAN, inProc: false });
});

function vaultOf(count) {
  const entries = Array.from({ length: count }, (_, id) => ({
    name: `Site number ${id}`,
    url: `https://site-${id}.example/account/login`,
    username: `someone.${id}@mail.example`,
    password: `${marker(24, id + 1)}`,
    notes: "Recovery code:\n1234-5678",
  }));
  return fileWith(JSON.stringify({ entries }));
}

linux("a vault of 10,000 entries is parsed and written back under a limit of 8 MiB", async () => {
  const result = await run("text/vault", { args: [vaultOf(10_000)], limits: { memlock: 8 << 20 } });
  expect(result).toMatchObject({ entries: 10_000, same: true, locked: true });
});

linux("a vault that the limit cannot hold is LOCK_FAILED, and keeps no page locked", async () => {
  const result = await run("text/tooLarge", { args: [vaultOf(2000)], limits: { memlock: 1 << 20 } });
  expect(result).toEqual({ code: "LOCK_FAILED", moreLocked: false });
});
