const { copyFileSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } = require("node:fs");
const { join } = require("node:path");
const { setTimeout: sleep } = require("node:timers/promises");
const { marker, thrown } = require("../support/helpers");
const { linux } = require("../support/parent");
const { placesOfAny } = require("../support/search");
const { newFolder } = require("./electron");
const { MASTER, keyOf, newVault, pack, use } = require("./example");

const [MAIL, BANK] = [marker(40, 2), marker(200, 3)];
const CALLED_OFF = "ERR_LOCKBUF_DISPOSED";
let archive;

beforeAll(async () => {
  archive = await pack({ unpack: "**/*.node" });
});

function partsOf({ file }) {
  return JSON.parse(readFileSync(file, "utf8"), (name, value) => (name ? Buffer.from(value, "base64") : value));
}

test("the example creates a vault, adds, lists and reveals, and opens it again after a restart", async () => {
  const user = use(archive);
  await user.submit("new", { first: "one", second: "another" });
  expect(await user.problem("new")).toBe("The passwords differ.");
  await user.submit("new", { first: MASTER, second: MASTER });
  await user.add("Mail", "ada@example.com", MAIL);
  await user.add("Bank", "ada.lovelace", "grüße €");
  await user.add("Router", "admin", "");
  await user.add("Code hosting", "ada", "");
  const random = await user.reveal("Router");
  expect(random).toMatch(/^[a-z\d]{24}$/i);
  expect(await user.quit()).toBe(0);

  const again = use(archive, { userData: user.userData });
  await again.submit("locked", { password: MASTER });
  expect(await again.read("li strong")).toEqual(["Bank", "Code hosting", "Mail", "Router"]);
  const revealed = [await again.reveal("Bank"), await again.reveal("Mail"), await again.reveal("Router")];
  expect(revealed).toEqual(["grüße €", `${MAIL}`, random]);
  expect(await again.read("li code")).toEqual([...Array(3).fill("•".repeat(12)), random]);
  await again.quit();
});

test("a form that is sent again after its name was taken saves the typed password", async () => {
  const user = await newVault(archive);
  await user.add("Mail", "ada", "first");
  await user.submit("add", { name: "Mail", secret: "second" });
  expect(await user.problem("add")).toBe('There is an entry "Mail" already.');
  await user.submit("add", { name: "box" });
  const saved = { mailbox: await user.reveal("Mailbox"), mail: await user.reveal("Mail") };
  expect(saved).toEqual({ mailbox: "second", mail: "first" });
  await user.quit();
});

test("the example replaces a password, and removes an entry once the user confirms", async () => {
  const user = await newVault(archive);
  for (const name of ["Bank", "Mail", "Router"]) await user.add(name, "ada", "old");
  await user.act("click", '[data-name="Bank"] .replace');
  await user.act("click", "#cancel");
  await user.act("click", '[data-name="Mail"] .replace');
  await user.submit("add", { secret: "new" });
  await user.act("gone", "#cancel");
  await user.act("click", '[data-name="Bank"] .remove');
  await user.act("click", "#keep");
  await user.act("click", '[data-name="Router"] .remove');
  expect(await user.read("dialog h2")).toEqual(['Remove "Router"?']);
  await user.act("click", "#remove");
  await user.act("gone", '[data-name="Router"]');

  await user.lock();
  await user.submit("locked", { password: MASTER });
  expect(await user.read("li .label")).toEqual(["Bankada", "Mailada"]);
  expect({ bank: await user.reveal("Bank"), mail: await user.reveal("Mail") }).toEqual({ bank: "old", mail: "new" });
  await user.quit();
});

test("a vault that the first version of the example saved still opens", async () => {
  const userData = newFolder();
  copyFileSync(join(__dirname, "first-vault.json"), join(userData, "lockbuf-example-vault.json"));
  const user = use(archive, { userData });
  await user.submit("locked", { password: "correct horse" });
  expect(await user.reveal("Mail")).toBe("grüße €");
  await user.quit();
});

test("the example locks on idle, suspend and screen lock, and tells a wrong password from damage", async () => {
  const user = await newVault(archive);
  expect(await user.act("idleButForAKey", "#name")).toBe(true);
  for (const cause of ["idle", "suspend", "lock-screen"]) {
    await user.read("#open");
    await user.act(cause);
    await user.submit("locked", { password: MASTER });
  }
  await user.act("click", "#lock");
  await user.submit("locked", { password: "wrong" });
  expect(await user.problem("locked")).toBe("Wrong password.");

  const file = JSON.parse(readFileSync(user.file, "utf8"));
  const flipped = (text) => (text[0] === "A" ? "B" : "A") + text.slice(1);
  const changed = Object.keys(file).map((part) => JSON.stringify({ ...file, [part]: flipped(file[part]) }));
  for (const damaged of [...changed, "{", "null"]) {
    writeFileSync(user.file, damaged);
    await user.submit("locked", { password: MASTER });
    expect(await user.problem("locked")).toBe(`The vault's file is damaged: ${user.file}`);
  }
  rmSync(user.file);
  await user.submit("locked", { password: MASTER });
  expect(await user.problem("locked")).toBe(`The vault's file is missing: ${user.file}`);
  await user.quit();
});

test("a suspend calls off the creating or unlocking that is under way", async () => {
  const user = use(archive);
  await user.fill({ first: "one", second: "one" });
  expect([await user.act("during", "create", "new", "suspend"), existsSync(user.file)]).toEqual([CALLED_OFF, false]);
  await user.submit("new", { first: "two", second: "two" });
  await user.act("click", "#lock");
  await user.fill({ password: "two" });
  expect(await user.act("during", "unlock", "locked", "suspend")).toBe(CALLED_OFF);
  await user.submit("locked", { password: "two" });
  await user.read("#open");
  await user.quit();
});

test("the idle timer lets the creating finish, and calls off the unlocking", async () => {
  const user = use(archive);
  await user.fill({ first: "one", second: "one" });
  expect(await user.act("during", "create", "new", "idle")).toBeNull();
  await user.fill({ password: "one" });
  expect(await user.act("during", "unlock", "locked", "idle")).toBe(CALLED_OFF);
  await user.submit("locked", { password: "one" });
  await user.read("#open");
  await user.quit();
});

test("the example locks when its renderer dies, and a second instance shows the first one's window", async () => {
  const user = await newVault(archive);
  process.kill(await user.act("renderer"), "SIGKILL");
  await user.read("#locked");
  await user.act("hide");
  expect((await user.launchAgain()).code).toBe(0);
  await user.act("shown");
  await user.quit();
});

linux("the example says why it cannot lock memory, and works with 64 KiB", async () => {
  expect(await use(archive, { limits: { memlock: 0 } }).problem("starting")).toContain("ulimit -l");
  const user = await newVault(archive, { limits: { memlock: 64 << 10 } });
  await user.add("Mail", "ada", MAIL);
  expect(await user.reveal("Mail")).toBe(`${MAIL}`);
});

linux("an entry that cannot be saved is refused, and its password wiped", async () => {
  const user = await newVault(archive);
  rmSync(user.file);
  mkdirSync(user.file);
  await user.submit("add", { name: "Mail", secret: MAIL });
  expect([await user.problem("add"), placesOfAny([MAIL], user.pid)]).toEqual([expect.stringContaining("EISDIR"), []]);
});

test("the addon also loads from inside the archive, and each vault has a salt of its own", async () => {
  const salts = [];
  for (const from of [await pack({}), archive]) {
    const user = await newVault(from);
    salts.push(partsOf(user).salt.toString("hex"));
    await user.quit();
  }
  expect(salts[0]).toHaveLength(32);
  expect(salts[0]).not.toBe(salts[1]);
});

linux("the example's main process has its secrets only in locked pages, and none once it locks", async () => {
  const user = await newVault(archive);
  await user.add("Mail", "ada", MAIL);
  await user.act("suspend");
  await user.submit("locked", { password: MASTER });
  await user.add("Bank", "ada", BANK);
  expect([await user.reveal("Mail"), await user.reveal("Bank")]).toEqual([`${MAIL}`, `${BANK}`]);
  const [key, renderer] = [await keyOf(user), await user.act("renderer")];
  const secrets = [MASTER, key, MAIL, BANK];
  expect([placesOfAny([key], user.pid), placesOfAny(secrets, user.pid)]).toEqual([["lo dd wf"], ["lo dd wf"]]);

  await user.act("click", "#lock");
  await user.read("#locked");
  expect(placesOfAny(secrets, user.pid)).toEqual([]);
  expect(secrets.filter((secret) => readFileSync(user.file).includes(secret))).toEqual([]);
  // The renderer that showed the passwords ends.
  while (!thrown(() => process.kill(renderer, 0))) await sleep(20);
});
