const { spawnSync } = require("node:child_process");
const { readFileSync } = require("node:fs");
const { join } = require("node:path");
const { marker, scratchFolders } = require("../support/helpers");
const { placesOf } = require("../support/kernel");
const { linux } = require("../support/parent");
const { onTerminal } = require("../support/terminal");

const VAULT = join(__dirname, "../../build/examples/vault/main.js");
const [PASSWORD, ENTRY] = [marker(24, 1), marker(40, 2)];
const newFolder = scratchFolders();

function keyOf(path) {
  const sodium = require("sodium-native");
  const [key, salt] = [Buffer.alloc(32), Buffer.from(JSON.parse(readFileSync(path, "utf8")).salt, "base64")];
  sodium.crypto_pwhash(
    key,
    PASSWORD,
    salt,
    sodium.crypto_pwhash_OPSLIMIT_MODERATE,
    sodium.crypto_pwhash_MEMLIMIT_MODERATE,
    sodium.crypto_pwhash_ALG_ARGON2ID13,
  );
  return key;
}

linux("the example vault works on a terminal, and once locked its memory has no password, key or entry", async () => {
  const path = join(newFolder(), "vault.json");
  const command = (...args) =>
    onTerminal([process.execPath, "-r", require.resolve("./children/stop-at-exit"), VAULT, path, ...args]);
  const answer = async (terminal, label, secret) => {
    await terminal.shows(label);
    terminal.type(`${secret}\r`);
  };
  const expectClean = async (terminal) => {
    await terminal.shows("[stopped]");
    const secrets = [PASSWORD, keyOf(path), ENTRY].flatMap((secret) => [
      secret,
      Buffer.from(secret.toString("latin1"), "utf16le"),
    ]);
    expect(secrets.map((secret) => placesOf(secret, terminal.child.pid))).toEqual(Array(6).fill([]));
    terminal.child.kill("SIGCONT");
    return terminal.finish();
  };

  const init = command("init");
  await answer(init, "New master password: ", PASSWORD);
  await answer(init, "Once more: ", PASSWORD);
  expect(await expectClean(init)).toMatchObject({ code: 0, restored: true });

  const add = command("add", "mail");
  await answer(add, "Master password: ", PASSWORD);
  await add.shows("Password for mail: ");
  // The control: while the vault is open, this same scan finds its key.
  expect(placesOf(keyOf(path), add.child.pid)).toContain("lo dd wf");
  add.type(`${ENTRY}\r`);
  expect((await expectClean(add)).screen).toBe("Master password: \r\nPassword for mail: \r\n[stopped]");

  const get = command("get", "mail");
  await answer(get, "Master password: ", PASSWORD);
  expect((await expectClean(get)).screen).toBe(`Master password: \r\n${ENTRY}\r\n[stopped]`);

  const piped = (input, ...args) => spawnSync(process.execPath, [VAULT, path, ...args], { input, encoding: "utf8" });
  expect(piped("", "list").stdout).toBe("mail\n");
  expect(piped(`${PASSWORD}\n`, "get", "mail").stdout).toBe(`${ENTRY}\n`);
  expect(piped("wrong\n", "get", "mail")).toMatchObject({
    status: 1,
    stdout: "",
    stderr: expect.stringContaining("Wrong password"),
  });
  expect([piped("a\na\n", "init").status, readFileSync(path).includes(ENTRY)]).toEqual([1, false]);
});
