// Searches the Windows build from outside. Under Wine it is a Linux process, whose pages VirtualLock locks with mlock.
// `npm run test:cross -- wine` builds it, and runs this.

const { generateKeyPairSync } = require("node:crypto");
const fs = require("node:fs");
const { join } = require("node:path");
const { setTimeout: sleep } = require("node:timers/promises");
const { argon2id } = require("hash-wasm");
const { marker, scratchFolders, testIf } = require("../support/helpers");
const { launch } = require("../support/parent");
const { placesOfAny } = require("../support/search");

const { LOCKBUF_WINE_NODE: WINE_NODE, LOCKBUF_WINE_PACKAGE: WINE_PACKAGE } = process.env;
const test = testIf(WINE_NODE, "is run by `npm run test:cross -- wine`");
const newFolder = scratchFolders();
const [NOWHERE, LOCKED, ORDINARY] = [[], ["lo"], expect.arrayContaining([""])];

/** Runs a program under Wine. For each of its pauses, gives the kinds of mapping that have any of `secrets()`. */
async function searched(args, secrets, { input = "", env } = {}) {
  const folder = newFolder();
  const [stdin, log, resume] = ["stdin", "log", "resume"].map((name) => join(folder, name));
  fs.writeFileSync(stdin, input);
  const stdio = [fs.openSync(stdin), fs.openSync(join(folder, "stdout"), "w"), fs.openSync(log, "w")];
  const command = ["wine", WINE_NODE, "-r", "./tests/support/wine/pauses.js", ...args];
  const child = launch(command, { cwd: WINE_PACKAGE, stdio, env: { ...process.env, WINE_RESUME: resume, ...env } });
  for (const fd of stdio) fs.closeSync(fd);
  const places = {};
  for (let seen = 0; child.exitCode === null && child.signalCode === null; await sleep(10)) {
    const step = fs.readFileSync(log, "utf8").match(/(?<=\[)[\w ]+(?=\])/g)?.[seen];
    if (!step) continue;
    places[step] = placesOfAny(await secrets(), child.pid);
    seen++;
    fs.writeFileSync(`${resume}.new`, "");
    fs.renameSync(`${resume}.new`, resume);
  }
  if (child.exitCode !== 0) throw new Error(`${args} failed: ${fs.readFileSync(log)}`);
  return places;
}

function scenario(name, content, { secrets = [content], args = [], env } = {}) {
  const path = join(newFolder(), "secret");
  fs.writeFileSync(path, content);
  return searched(["tests/support/wine/scenarios.js", name, path, ...args], () => secrets, { env });
}

test("the control: a file that Node reads is found in ordinary memory", async () => {
  expect(await scenario("control", marker(600))).toEqual({ held: ORDINARY, purged: ORDINARY });
});

for (const name of ["files", "pipes", "sockets"]) {
  test(`20 KB that pass through ${name} are in locked pages only`, async () => {
    // A short text, repeated, is far quicker to search for.
    const places = await scenario(name, Buffer.alloc(20_000, marker(200)), { secrets: [marker(200)] });
    expect(places).toEqual({ held: LOCKED, purged: NOWHERE });
  });
}

for (const [algorithm, type, options] of [
  ["ed25519", "ed25519", {}],
  ["ecdsa-p256-sha256", "ec", { namedCurve: "P-256" }],
  ["rsa-pss-sha256", "rsa", { modulusLength: 2048 }],
]) {
  test(`a key file that is decrypted to sign with ${algorithm} is in locked pages only`, async () => {
    const { privateKey } = generateKeyPairSync(type, options);
    const file = privateKey.export({ type: "pkcs8", format: "pem", cipher: "aes-256-cbc", passphrase: "sesame" });
    const { d, p, q } = privateKey.export({ format: "jwk" });
    const numbers = [d, p, q].filter(Boolean).map((number) => Buffer.from(number, "base64url"));
    const secrets = numbers.flatMap((number) => [number, Buffer.from(number).reverse()]);
    expect(await scenario("keys", file, { secrets, args: [algorithm] })).toEqual({ held: LOCKED, purged: NOWHERE });
  });
}

test("a keychain entry is in locked pages only", async () => {
  const places = await scenario("keychain", marker(600));
  expect(places).toEqual({ stored: NOWHERE, read: LOCKED, listed: NOWHERE, purged: NOWHERE });
});

test("a secret that was on the clipboard leaves no copy, however it left", async () => {
  expect(await scenario("copying", marker(600))).toEqual({
    offered: ORDINARY,
    disposed: NOWHERE,
    "copied again": NOWHERE,
    "copied over": NOWHERE,
    "pasted with clear": NOWHERE,
    purged: NOWHERE,
  });
});

test("a pasted secret is in locked pages only if the clipboard is cleared, as the manual says", async () => {
  const places = await scenario("pasting", marker(600));
  expect(places).toEqual({ cleared: LOCKED, "not cleared": ORDINARY, purged: ORDINARY });
});

test("a variable's value stays after takeEnv, as the manual says", async () => {
  const token = marker(200);
  expect(await scenario("environment", token, { env: { TOKEN: `${token}` } })).toEqual({ purged: ORDINARY });
});

test("the example vault has its password, key and entries in locked pages only, and none once locked", async () => {
  const [master, entry, path] = [marker(200, 1), marker(200, 2), join(newFolder(), "vault")];
  const vault = ["-r", "./tests/linux/children/vault-pauses.js", "build/examples/vault/main.js", path];
  await searched([...vault, "init"], () => [], { input: `${master}\n${master}\n` });
  const header = fs.readFileSync(path);
  const [memorySize, iterations, parallelism] = [16, 20, 24].map((at) => header.readUInt32BE(at));
  const costs = { memorySize, iterations, parallelism, hashLength: 32, outputType: "binary" };
  const key = Buffer.from(await argon2id({ password: master, salt: header.subarray(28, 44), ...costs }));
  const secrets = () => [master, entry, key];

  const opening = { argon2: LOCKED, decrypt: LOCKED, parseJson: LOCKED, open: LOCKED, locked: NOWHERE };
  const adding = await searched([...vault, "add", "mail"], secrets, { input: `${master}\n${entry}\n` });
  expect(adding).toEqual({ ...opening, stringifyJson: LOCKED, encrypt: LOCKED });
  expect(await searched([...vault, "get", "mail"], secrets, { input: `${master}\n` })).toEqual(opening);
  const control = await searched([...vault, "list"], secrets, { input: `${master}\n`, env: { VAULT_CONTROL: "1" } });
  expect(control.locked).toEqual(ORDINARY);
});
