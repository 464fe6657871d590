// selfTest with `desktop`.

const { DISPLAYS } = require("../support/desktop/displays");
const { startAsking } = require("../support/desktop/dialogs");
const { sessions, testWith } = require("../support/desktop/session");

const newSession = sessions();
const test = testWith("dbus-daemon", "dbus-send", "gnome-keyring-daemon", "secret-tool", ...DISPLAYS.X11.programs);

test("selfTest tries the keychain and the clipboard, and leaves no entry and nothing to paste", async () => {
  const session = newSession();
  const { other } = await DISPLAYS.X11.open(session);
  await session.startBus();
  await session.startGnomeKeyring();
  const entries = async () =>
    `${await session.output("secret-tool", ["search", "--all", "service", "lockbuf self-test"])}`;
  const app = startAsking(session.env);
  expect(await app.ask("selfTest")).toMatchObject({ ok: true, keychain: "pass", clipboard: "pass" });
  expect({ entries: await entries(), pastes: await other.paste() }).toEqual({ entries: "" });
  await session.output("secret-tool", ["store", "--label=control", "service", "lockbuf self-test"], "control");
  expect(await entries()).toContain("control");
});

test("with no keychain and no display, those checks are unknown, and the rest is ok", async () => {
  const session = newSession();
  await session.startBus();
  const outcomes = await startAsking(session.env).ask("selfTest");
  expect(outcomes).toMatchObject({ ok: true, keychain: "unknown", clipboard: "unknown" });
});
