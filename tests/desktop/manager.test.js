// The clipboard under managers that save what is copied, and put it back when its owner leaves.

const { existsSync, readFileSync } = require("node:fs");
const { startApp } = require("../support/desktop/app");
const { DISPLAYS } = require("../support/desktop/displays");
const { sessions, testWith, until } = require("../support/desktop/session");

const newSession = sessions();
const test = testWith("dbus-daemon", "mutter", ...DISPLAYS.X11.programs);

test("a clipboard manager does not bring back a secret that was taken back", async () => {
  const session = newSession();
  await session.startBus();
  const { other } = await DISPLAYS.X11.open(session);
  const env = { DBUS_SYSTEM_BUS_ADDRESS: session.env.DBUS_SESSION_BUS_ADDRESS, GSETTINGS_BACKEND: "memory" };
  session.start("mutter", ["--x11", "--sm-disable"], { env: { ...env, XDG_SESSION_TYPE: "x11" } });
  /** Each paste is a round trip through the server, which gives the manager its turns. */
  async function settledText() {
    for (let turn = 0; turn < 10; turn++) await other.paste();
    return other.paste();
  }

  // The control: an ordinary program's text outlives it.
  await until(async () => {
    const owner = await other.copy("ordinary");
    await settledText();
    owner.kill();
    await owner.exited;
    return (await settledText()) === "ordinary";
  });

  const app = startApp(session.env);
  await app.ask("copy", "hunter2");
  expect(await settledText()).toBe("hunter2");
  await app.ask("dispose");
  expect(await settledText()).toBeUndefined();
});

testWith("parcellite", ...DISPLAYS.X11.programs)(
  "Parcellite, which only polls, does not bring back a secret either",
  async () => {
    const session = newSession();
    const { other } = await DISPLAYS.X11.open(session);
    session.start("parcellite", ["--no-icon"]);
    const history = `${session.home}/.local/share/parcellite/history`;
    const saved = (text) => until(() => existsSync(history) && readFileSync(history).includes(text));
    const restored = () => until(() => other.paste());

    // The control: an ordinary program's text outlives it.
    const owner = await other.copy("ordinary");
    await saved("ordinary");
    owner.kill();
    await owner.exited;
    expect(await restored()).toBe("ordinary");

    const app = startApp(session.env);
    await other.copy("pasted secret");
    await saved("pasted secret");
    await app.ask("paste", { clear: true });
    expect(await restored()).toBe("(cleared)");

    await app.ask("copy", "hunter2");
    await saved("hunter2");
    await app.ask("dispose");
    expect(await restored()).toBe("(cleared)");
  },
);
