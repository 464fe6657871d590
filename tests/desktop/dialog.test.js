// askSecret with the real dialogs of Linux, on a private display.

const { readFileSync } = require("node:fs");
const { startAsking, startDesktop, userOf } = require("../support/desktop/dialogs");
const { sessions, testWith, until } = require("../support/desktop/session");
const { marker } = require("../support/helpers");
const { placesOf } = require("../support/kernel");

const newSession = sessions();
const withDesktop = (...programs) => testWith("Xvfb", "xdotool", "dbus-daemon", ...programs);
const gtk = withDesktop("pinentry-gtk-2");

const TITLE = "-Vault <b>100%41";
const MESSAGE = "--help <b>a_b</b>\nBYE\r\n";

async function desktop({ env, limits, title = TITLE } = {}) {
  const session = newSession();
  const display = await startDesktop(session);
  const app = startAsking({ ...session.env, ...env }, limits);
  const open = (options, action = "ask") =>
    app.tell(action, MESSAGE, { title: TITLE, program: "pinentry-gtk-2", ...options });
  return { session, display, app, open, user: userOf(session, `^${title}`) };
}

async function copy(session, text) {
  const xclip = ["-selection", "clipboard", "-quiet"];
  session.start("xclip", xclip, { input: text });
  await until(() => session.output("xclip", [...xclip, "-out"]));
}

const childOf = ({ pid }) => Number.parseInt(readFileSync(`/proc/${pid}/task/${pid}/children`, "utf8"), 10);

/** An askpass program has a title of its own. */
const PROGRAMS = {
  "pinentry-gnome3": TITLE,
  "pinentry-gtk-2": TITLE,
  "pinentry-qt": TITLE,
  ksshaskpass: "Ksshaskpass",
};

for (const [program, title] of Object.entries(PROGRAMS)) {
  withDesktop(program, "xclip")(
    `${program} gives what was typed or pasted, or nothing, and can be cancelled`,
    async () => {
      const { session, app, open, user } = await desktop({ title, env: { LANG: "C" } });
      await copy(session, "pä日🔑%0A ");
      const outcomes = [];
      for (const keys of [
        [" %41", "ctrl+v", "Return"],
        ["", "Return"],
        ["half", "Escape"],
      ]) {
        open({ program });
        await user.answer(...keys);
        outcomes.push(await app.next());
      }
      expect(outcomes).toEqual([" %41pä日🔑%0A ", "", { code: "ABORTED", message: "The user cancelled the dialog." }]);
      expect(await app.ask("secrets", "default")).toBe(0);
    },
  );
}

for (const program of ["pinentry-gtk-2", "ksshaskpass"]) {
  withDesktop(program)(`a password from ${program} is only in locked pages, and nowhere after a purge`, async () => {
    const { app, open, user } = await desktop({ title: PROGRAMS[program], limits: { memlock: 64 << 10 } });
    const password = marker(60);
    const type = async () => {
      open({ program }, "askAndKeep");
      await user.answer(`${password}`, "Return");
      expect(await app.next()).toBe(password.length);
    };
    await type();
    expect(placesOf(password, app.pid)).toEqual(["lo dd wf"]);
    await app.ask("purge");
    expect(placesOf(password, app.pid)).toEqual([]);
    await type();
    await app.ask("expose");
    expect(placesOf(password, app.pid)).toContain("");
  });
}

gtk("confirm asks until two answers agree, and a second call waits for that", async () => {
  const { app, open, user } = await desktop();
  open({ confirm: true, heap: "other" }, "askAndKeep");
  open();
  for (const text of ["one", "two", "three", "three", "next"]) await user.answer(text, "Return");
  expect([await app.next(), await app.next()]).toEqual(["three".length, "next"]);
  expect(await app.ask("secrets", "other")).toBe(1);
});

// GNOME's window belongs to another process than the one that lockbuf starts.
withDesktop("pinentry-gnome3")("a signal, a purge and an exit each close the window", async () => {
  const { app, open, user } = await desktop();
  for (const [ending, code] of Object.entries({ abort: "ABORTED", purge: "DISPOSED", purgeAsync: "DISPOSED" })) {
    open({ program: undefined });
    open({ program: undefined });
    await user.waitForDialog();
    app.tell(ending);
    const codes = [await app.next(), await app.next(), await app.next()].flatMap((each) => each?.code ?? []);
    expect({ ending, codes }).toEqual({ ending, codes: [code, code] });
    await user.waitUntilClosed();
  }
  open({ program: undefined });
  await user.waitForDialog();
  app.tell("exit");
  await user.waitUntilClosed();
});

gtk("the end of the worker that asked closes the window, and so does SIGKILL", async () => {
  const { app, open, user } = await desktop();
  open({}, "askInWorker");
  await user.waitForDialog();
  app.tell("terminateWorker");
  await user.waitUntilClosed();
  open();
  await user.waitForDialog();
  app.kill("SIGKILL");
  await user.waitUntilClosed();
});

withDesktop("ksshaskpass")("a display that goes away is no cancel", async () => {
  const { app, open, user, display } = await desktop({ title: "Ksshaskpass" });
  open({ program: "ksshaskpass" });
  await user.waitForDialog();
  display.kill();
  expect(await app.next()).toEqual({ code: "EIO", message: expect.stringMatching(/display went away/) });
});

withDesktop("pinentry-qt", "xclip")("a paste that pinentry-qt has cut short is TOO_LARGE", async () => {
  const { session, app, open, user } = await desktop();
  await copy(session, "é🔑a".repeat(100));
  open({ program: "pinentry-qt" });
  await user.answer("", "ctrl+v", "Return");
  expect(await app.next()).toMatchObject({ code: "TOO_LARGE" });
});

gtk("a dialog that crashes is EIO", async () => {
  const { app, open, user } = await desktop();
  open();
  await user.waitForDialog();
  process.kill(childOf(app), "SIGKILL");
  expect(await app.next()).toEqual({
    code: "EIO",
    message: expect.stringMatching(/pinentry-gtk-2 failed \(SIGKILL\)/),
  });
});

withDesktop("pinentry-gnome3", "pinentry-qt")(
  "where GNOME's dialog would use a terminal, the next one asks",
  async () => {
    const { app, open, user } = await desktop({ env: { DBUS_SESSION_BUS_ADDRESS: "disabled:" } });
    open({ program: "pinentry-gnome3" });
    expect(await app.next()).toEqual({ code: "UNSUPPORTED", message: expect.stringMatching(/would use a terminal/) });
    open({ program: undefined });
    await user.answer("typed", "Return");
    expect(await app.next()).toBe("typed");
  },
);

withDesktop(
  "pinentry-gtk-2",
  "pinentry-qt",
  "ksshaskpass",
)("a display that refuses is not a cancel or a crash", async () => {
  const { app, open } = await desktop({ env: { XAUTHORITY: "/dev/null" }, limits: { core: 0 } });
  for (const program of ["pinentry-gtk-2", "pinentry-qt", "ksshaskpass"]) {
    open({ program });
    expect({ program, ...(await app.next()) }).toEqual({
      program,
      code: "UNSUPPORTED",
      message: expect.stringMatching(/no display/),
    });
  }
});

withDesktop("ksshaskpass")("ksshaskpass does not take a message for one of ssh's questions", async () => {
  const { app, user } = await desktop({ title: "Ksshaskpass" });
  app.tell("ask", "Open the vault on this laptop", { program: "ksshaskpass" });
  await user.answer("typed", "Return");
  expect(await app.next()).toBe("typed");
});
