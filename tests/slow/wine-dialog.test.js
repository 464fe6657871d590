// The Windows dialog, under Wine on a private display. `npm run test:cross -- wine` builds what this needs, and runs it.
// A Wine process is a Linux process, so the kernel can be asked about it.

const { once } = require("node:events");
const { createServer } = require("node:net");
const { join } = require("node:path");
const { createInterface } = require("node:readline");
const { userOf } = require("../support/desktop/dialogs");
const { Session, until } = require("../support/desktop/session");
const { marker, testIf } = require("../support/helpers");
const { placesOf } = require("../support/kernel");

const { LOCKBUF_WINE_NODE: NODE, LOCKBUF_WINE_PACKAGE: PACKAGE, WINEPREFIX, WINEPATH } = process.env;
const test = testIf(NODE, "needs npm run test:cross");
const TITLE = "Vault & <b>";

let [session, user, app] = [];

async function startApp() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const script = join(PACKAGE, "tests/desktop/children/asking.js");
  const { pid } = session.start("wine", [NODE, script, `${server.address().port}`], {
    stdio: ["pipe", "ignore", "ignore"],
  });
  const [socket] = await once(server, "connection");
  server.close();
  const lines = createInterface(socket.on("error", () => {}))[Symbol.asyncIterator]();
  const tell = (...action) => socket.write(`${JSON.stringify(action)}\n`);
  const next = async () => JSON.parse((await lines.next()).value);
  return { pid, tell, next, ask: (...action) => tell(...action) && next() };
}

const open = (options, action = "ask") =>
  app.tell(action, "The password of &this vault:", { title: TITLE, ...options });

async function copy(text) {
  const xclip = ["-selection", "clipboard", "-quiet"];
  session.start("xclip", xclip, { input: text });
  await until(async () => `${await session.output("xclip", [...xclip, "-out"])}` === text);
  // Wine asks for a new text only now and then.
  await until(async () => (await app.ask("clipboardLength")) === Buffer.byteLength(text.replace("\n", "\r\n")));
}

beforeAll(async () => {
  if (!NODE) return;
  session = new Session();
  Object.assign(session.env, { WINEPREFIX, WINEPATH, WINEDEBUG: "-all", DBUS_SYSTEM_BUS_ADDRESS: "disabled:" });
  await session.startX11();
  user = userOf(session, `^${TITLE}`);
  app = await startApp();
});

afterAll(async () => {
  await session?.output("wineserver", ["--kill"]);
  await session?.close();
});

test("the Windows dialog gives what was typed, edited or pasted, or nothing, and can be cancelled", async () => {
  await copy("pä日🔑%0A \nsecond line");
  const edits = ["Home", "Delete", "End", "Left", "BackSpace", "x", "shift+End", "y"];
  const cases = [
    [" %41ßé ", [" %41ßé ", "Return"]],
    ["bcxy", ["abcde", ...edits, "Return"]],
    ["<pä日🔑%0A", ["<", "ctrl+v", "BackSpace", "Return"]],
    ["n", ["old", "ctrl+a", "n", "Return"]],
    ["", ["", "Return"]],
    [{ code: "ABORTED", message: "The user cancelled the dialog." }, ["half", "Escape"]],
  ];
  for (const [expected, keys] of cases) {
    open();
    await user.answer(...keys);
    expect(await app.next()).toEqual(expected);
  }
  expect(await app.ask("secrets", "default")).toBe(0);
});

test("a paste that does not fit is refused whole, and deleted characters make room", async () => {
  const long = "0123456789".repeat(60);
  await copy(long);
  open();
  await user.answer("", "ctrl+v", "ctrl+v", "ctrl+a", "ctrl+v", "Home", "a", "Return");
  expect(await app.next()).toBe(`a${long}`);
});

test("a password from the Windows dialog is only in locked pages, and nowhere after a purge", async () => {
  const password = marker(60);
  const forms = [password, Buffer.from(`${password}`, "utf16le"), Buffer.from(Uint32Array.from(password).buffer)];
  const places = () => forms.flatMap((form) => placesOf(form, app.pid));
  const type = async (...keys) => {
    open({}, "askAndKeep");
    await user.answer(...keys);
    expect(await app.next()).toBe(password.length);
  };
  await type(`${password}`, "Return");
  expect(places()).toEqual(["lo"]);
  expect(await app.ask("purge")).toBeNull();
  expect(places()).toEqual([]);

  open();
  await user.type(`${password}`);
  expect(await until(() => places().length > 0 && places())).toEqual(["lo"]);
  app.tell("purge");
  await Promise.all([app.next(), app.next(), user.waitUntilClosed()]);
  expect(places()).toEqual([]);

  await type(`${password}`, "Return");
  await app.ask("expose");
  expect(places()).toContain("");
});

test("a signal, a purge and an exit each close the Windows dialog", async () => {
  for (const [ending, code] of Object.entries({ abort: "ABORTED", purge: "DISPOSED", purgeAsync: "DISPOSED" })) {
    open({ parent: [1, 2, 3, 4, 0, 0, 0, 0] });
    await user.waitForDialog();
    app.tell(ending);
    const codes = [await app.next(), await app.next()].flatMap((each) => each?.code ?? []);
    expect({ ending, codes }).toEqual({ ending, codes: [code] });
    await user.waitUntilClosed();
  }
  open();
  await user.waitForDialog();
  app.tell("exit");
  await user.waitUntilClosed();
});
