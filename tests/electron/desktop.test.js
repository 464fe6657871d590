// The self-test, the dialog, the keychain and the clipboard in Electron's main process, with lockbuf in an asar archive.

const { cpSync } = require("node:fs");
const { join } = require("node:path");
const { createPackageWithOptions } = require("@electron/asar");
const { sessions, testWith } = require("../support/desktop/session");
const { userOf } = require("../support/desktop/dialogs");
const { DISPLAYS } = require("../support/desktop/displays");
const { marker } = require("../support/helpers");
const { placesOf } = require("../support/kernel");
const { launch, talkTo } = require("../support/parent");
const { ROOT } = require("../support/user");

const newSession = sessions();
const test = testWith(
  "dbus-daemon",
  "dbus-send",
  "gnome-keyring-daemon",
  "pinentry-qt",
  "xdotool",
  ...DISPLAYS.X11.programs,
);
const MARKER = [600, 7];
const FLAGS = [
  "--no-sandbox",
  "--disable-gpu",
  "--disable-background-networking",
  "--disable-component-update",
  "--host-resolver-rules=MAP * ~NOTFOUND",
  "--password-store=basic",
];

async function startElectron(session) {
  const [folder, archive] = [join(session.home, "app"), join(session.home, "app.asar")];
  for (const path of ["package.json", "dist", "native"])
    cpSync(join(ROOT, path), join(folder, path), { recursive: true });
  await createPackageWithOptions(folder, archive, { unpack: "**/*.node" });
  const script = join(__dirname, "apps/desktop.js");
  const command = [process.env.ELECTRON, script, `--user-data-dir=${session.home}/data`, ...FLAGS];
  // A packaged Electron takes no script as an argument, so its launcher gets it in APP.
  const env = { ...session.env, DBUS_SYSTEM_BUS_ADDRESS: "disabled:", APP: script, ARCHIVE: archive, MARKER };
  return talkTo("Electron", launch(command, { env }));
}

test("from an archive, selfTest passes, and dialog, keychain and clipboard leave no copy, where Electron's clipboard does", async () => {
  const [session, secret] = [newSession(), marker(...MARKER)];
  const { other } = await DISPLAYS.X11.open(session);
  await session.startBus();
  await session.startGnomeKeyring();
  const app = await startElectron(session);
  const step = () => app.resume() && app.next();

  const { ok, checks } = await app.next();
  expect({ ok, others: checks.filter(({ outcome }) => outcome !== "pass") }).toEqual({ ok: true, others: [] });

  const typed = marker(60, 8);
  const asked = step();
  await userOf(session, "^Typed$").answer(`${typed}`, "Return");
  expect({ step: await asked, places: placesOf(typed, app.pid) }).toEqual({ step: "typed", places: ["lo dd wf"] });

  expect(await step()).toBe("stored, read and offered");
  expect(await other.paste()).toBe(secret.toString());
  expect(await step()).toBe("purged");
  expect(await other.paste()).toBeUndefined();
  expect([secret, typed].flatMap((each) => placesOf(each, app.pid))).toEqual([]);

  expect(await step()).toEqual({ electronPasted: "ours", wePasted: "Electron's" });
  expect(await step()).toBe("written and cleared by Electron");
  expect(placesOf(secret, app.pid)).toContain("");

  expect(await step()).toBe("offered before quitting");
  app.resume();
  expect(await app.ended).toMatchObject({ code: 0 });
  expect(await other.paste()).toBeUndefined();
});
