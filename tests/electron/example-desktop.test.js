// The example on a display and a bus of its own, with real key presses, a keychain and another program that pastes.
// SCREENSHOT=docs/electron.png npm run test:electron -- -t countdown also takes the picture for the docs.

const { resolve } = require("node:path");
const { startDesktop, userOf } = require("../support/desktop/dialogs");
const { DISPLAYS } = require("../support/desktop/displays");
const { sessions, testWith, until } = require("../support/desktop/session");
const { marker } = require("../support/helpers");
const { placesWhere } = require("../support/kernel");
const { placesOfAny } = require("../support/search");
const { MASTER, keyOf, newVault, pack, use } = require("./example");

const newSession = sessions();
const test = testWith("xdotool", ...DISPLAYS.X11.programs);
const keychainTest = testWith("Xvfb", "dbus-daemon", "dbus-send", "gnome-keyring-daemon", "secret-tool");
/** Long, since the allocator soon reuses a small block. */
const BANK = marker(200, 3);
let archive;

beforeAll(async () => {
  archive = await pack({ unpack: "**/*.node" });
});

async function newDesktop() {
  const session = newSession();
  const { other } = await DISPLAYS.X11.open(session);
  const press = async (...keys) => (await session.findWindow("--name", "^Vault$")).press(...keys);
  return { session, other, press };
}

/** A key press of a letter, as the `code` of Electron's event, and as the two UTF-16 text fields of Chromium's. */
const KEY_PRESSES = { code: /(?<!raw)Key([A-Z])/g, native: /([a-z])\0{7}\1\0{7}/g };
const RUN = 5;

/** The forms in which that process has key presses that spell RUN letters in a row of `typed`. */
function formsThatSpell(typed, pid) {
  const runs = Array.from({ length: typed.length - RUN + 1 }, (_, at) => typed.slice(at, at + RUN));
  const found = new Set();
  placesWhere(pid, (memory) => {
    const text = memory.toString("latin1");
    for (const [form, pattern] of Object.entries(KEY_PRESSES)) {
      const letters = Array.from(text.matchAll(pattern), ([, letter]) => letter.toLowerCase()).join("");
      const spelled = letters.replace(/(.)\1+/g, "$1");
      if (runs.some((run) => spelled.includes(run))) found.add(form);
    }
  });
  return [...found];
}

const dialogTest = testWith("Xvfb", "xdotool", "dbus-daemon", "pinentry-gnome3");

dialogTest("with a dialog, neither the master password nor its key presses reach either process", async () => {
  const [master, session] = ["qzjxkvwpfmgybhudtcnr", newSession()];
  await startDesktop(session);
  const dialog = userOf(session, "^Master password$");
  const user = use(archive, { session, hasDialog: true, flags: ["--js-flags=--no-memory-reducer"] });
  const tracesIn = (pid) => [...placesOfAny([Buffer.from(master)], pid), ...formsThatSpell(master, pid)];
  await user.act("click", "#new [type=submit]");
  await dialog.answer(master, "Return");
  await dialog.type(master);
  expect({ main: tracesIn(user.pid), renderer: tracesIn(await user.act("renderer")) }).toEqual({
    main: ["lo dd wf"],
    renderer: [],
  });
  await dialog.answer("", "Return");
  await user.read("#open");
  expect(tracesIn(user.pid)).toEqual([]);

  await user.lock();
  await user.act("click", "#locked [type=submit]");
  await dialog.answer("wrong", "Return");
  await dialog.waitForDialog();
  await user.act("idle");
  await dialog.waitUntilClosed();
  await user.act("click", "#locked [type=submit]");
  await dialog.answer(master, "Return");
  await user.read("#open");
  expect(tracesIn(user.pid)).toEqual([]);

  await user.lock();
  await user.act("click", "#locked [type=submit]");
  await dialog.waitForDialog();
  await user.quit();
  await dialog.waitUntilClosed();
});

test("with no dialog, key presses spell a password in the main process until it is sent, or the vault locks", async () => {
  const [master, unsent] = ["qzjxkvwpfmgybhudtcnr", "wkqmzbxgvjhypfcdlsnt"];
  const { session, press } = await newDesktop();
  // Or V8 may give the garbage's pages back to the system, and so pass the test for the example.
  const user = use(archive, { session, flags: ["--js-flags=--no-memory-reducer"] });
  await user.act("click", "#first");
  expect(await user.read("#new .hint")).toEqual([expect.stringContaining("pinentry-gnome3")]);
  await press(...master, "Tab", ...master);
  await user.act("filled", "#second", master.length);
  expect(formsThatSpell(master, user.pid)).toContain("code");
  await press("Return");
  await user.read("#open");
  expect(formsThatSpell(master, user.pid)).toEqual([]);

  await user.act("click", "#secret");
  await press(...unsent);
  await user.act("filled", "#secret", unsent.length);
  await user.lock();
  expect(formsThatSpell(unsent, user.pid)).toEqual([]);
});

test("a pasted password is saved, and after locking it neither pastes nor is in the main process", async () => {
  const { session, other, press } = await newDesktop();
  const user = await newVault(archive, { session });
  await user.fill({ name: "Bank" });
  await user.act("click", "#secret");
  await press("ctrl+v");
  expect(await user.problem("add")).toBe("The clipboard has no text.");
  await other.copy(`${BANK}`);
  await press("ctrl+v", "Return");
  await user.read("#countdown");
  expect(await user.reveal("Bank")).toBe(`${BANK}`);
  await user.lock();
  expect({ pastes: await other.paste(), places: placesOfAny([BANK], user.pid) }).toEqual({ places: [] });
});

test("the same paste into a field that Chromium handles leaves a copy, and still pastes", async () => {
  const { session, other, press } = await newDesktop();
  const user = await newVault(archive, { session });
  await other.copy(`${BANK}`);
  await user.act("click", "#user");
  await press("ctrl+v");
  await user.act("filled", "#user", BANK.length);
  expect(placesOfAny([BANK], user.pid)).toContain("");
  await user.lock();
  expect(await other.paste()).toBe(`${BANK}`);
});

test("a master password can be pasted twice, and leaves the clipboard when the vault opens", async () => {
  const { session, other, press } = await newDesktop();
  const user = use(archive, { session });
  await other.copy(`${MASTER}`);
  for (const field of ["#first", "#second"]) {
    await user.act("click", field);
    await press("shift+Insert");
    await user.act("filled", field, MASTER.length);
  }
  await press("Return");
  await user.read("#open");
  expect({ pastes: await other.paste(), places: placesOfAny([MASTER], user.pid) }).toEqual({ places: [] });
});

test("a shown password cannot be selected, Ctrl+C copies it, and nothing is left after locking", async () => {
  const { session, other, press } = await newDesktop();
  const user = await newVault(archive, { session });
  await user.add("Bank", "ada", BANK);
  await user.reveal("Bank");
  await press("ctrl+c");
  await user.read("#countdown");
  expect(await other.paste()).toBe(`${BANK}`);
  await press("ctrl+a");
  const selection = await until(() => session.output("xclip", ["-selection", "primary", "-out"]));
  expect(`${selection}`).toContain("Bank");
  expect(`${selection}`).not.toContain(`${BANK}`);
  await user.lock();
  expect({ pastes: await other.paste(), places: placesOfAny([BANK], user.pid) }).toEqual({ places: [] });
});

test("Copy shows a countdown, which ends when the user clears the clipboard or copies something else", async () => {
  const { session, other } = await newDesktop();
  const user = await newVault(archive, { session });
  const users = { Bank: "ada.lovelace", "Code hosting": "ada", Mail: "ada@example.com", Router: "admin" };
  for (const [name, login] of Object.entries(users)) await user.add(name, login, name === "Router" ? marker(57) : "");
  const copy = () => user.act("click", '[data-name="Router"] .copy');
  const secondsLeft = async () => Number(await user.read("#seconds"));

  await copy();
  const first = await secondsLeft();
  expect(first).toBeLessThanOrEqual(30);
  await until(async () => (await secondsLeft()) < first - 2);
  expect(await other.paste()).toBe(await user.reveal("Router"));
  if (process.env.SCREENSHOT) await user.act("photograph", resolve(process.env.SCREENSHOT));
  await user.act("click", "#clear");
  await user.act("gone", "#countdown");
  expect(await other.paste()).toBeUndefined();

  await copy();
  await user.read("#countdown");
  await other.copy("a shopping list");
  await user.act("gone", "#countdown");
  await user.lock();
  expect(await other.paste()).toBe("a shopping list");
});

keychainTest("the example remembers its key in the keychain, unlocks with it, and forgets it", async () => {
  const { session } = await newDesktop();
  await session.startBus();
  await session.startGnomeKeyring();
  const first = await newVault(archive, { session });
  const [key, entry] = [await keyOf(first), ["service", "lockbuf example vault", "account", first.file]];
  const stored = () => session.output("secret-tool", ["lookup", ...entry]);
  await first.act("click", "#remember");
  await first.read("#forget");
  expect(await stored()).toEqual(key);
  await first.quit();

  const user = use(archive, { session, userData: first.userData });
  await user.act("click", "#recall");
  await user.read("#open");
  expect(placesOfAny([key], user.pid)).toEqual(["lo dd wf"]);
  await user.act("click", "#forget");
  await user.read("#remember");
  expect(await stored()).toBeUndefined();

  await user.act("click", "#remember");
  await user.read("#forget");
  await user.lock();
  expect(placesOfAny([key], user.pid)).toEqual([]);
  await session.output("secret-tool", ["clear", ...entry]);
  await user.act("click", "#recall");
  expect(await user.problem("locked")).toBe("The keychain no longer has the key. Enter your master password.");
});

keychainTest("where there is no keychain, the example says so, and does not offer to unlock with one", async () => {
  const { session } = await newDesktop();
  await session.startBus();
  const user = await newVault(archive, { session });
  await user.act("click", "#remember");
  expect(await user.problem("add")).toBe("This desktop has no keychain.");
  await user.lock();
  expect(await user.read("#locked button:not([hidden])")).toEqual(["Unlock"]);
});
