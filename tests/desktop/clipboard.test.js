// The clipboard, on a private Xvfb with xclip as the other program, and on a headless sway with wl-clipboard.

const { existsSync } = require("node:fs");
const { startApp } = require("../support/desktop/app");
const { DISPLAYS } = require("../support/desktop/displays");
const { sessions, testWith, until } = require("../support/desktop/session");
const { pasteMultiple } = require("../support/desktop/x11-client");
const { marker } = require("../support/helpers");
const { placesOf } = require("../support/kernel");

const newSession = sessions();
const HINT = "x-kde-passwordManagerHint";
/** Long enough that the allocator does not overwrite a freed copy by luck. */
const MARKER = [600, 5];

for (const [name, { programs, open }] of Object.entries(DISPLAYS)) {
  const test = testWith(...programs);

  const withDisplay = async () => {
    const session = newSession();
    return { ...(await open(session)), session, app: startApp(session.env) };
  };

  describe(`on ${name}`, () => {
    test("another program pastes the secret, more than once, and sees the mark for histories", async () => {
      const { app, other } = await withDisplay();
      await app.ask("copy", { text: "pässword 🔑\n", sealed: true });
      expect(await other.paste()).toBe("pässword 🔑\n");
      expect(await other.paste()).toBe("pässword 🔑\n");
      expect(await other.types()).toContain(HINT);
      expect(await other.paste(HINT)).toBe("secret");
      expect(await app.ask("paste")).toBe("pässword 🔑\n");
    });

    test("a secret that was taken back no longer pastes, and leaves no copy", async () => {
      const { app, other } = await withDisplay();
      const secret = marker(...MARKER);
      for (const ending of ["dispose", "purge", "purgeAsync"]) {
        await app.ask("copy", { marker: MARKER });
        expect(await other.paste()).toBe(secret.toString());
        // The control: while it is offered, the scan finds it in ordinary memory.
        expect(placesOf(secret, app.pid)).toContain("");
        await app.ask(ending);
        const after = { ending, places: placesOf(secret, app.pid), pasted: await other.paste() };
        expect(after).toEqual({ ending, places: [], pasted: undefined });
        await app.ask("cleared");
      }
    });

    test("an offer keeps the process alive until its timeout, and no longer", async () => {
      const { app, other } = await withDisplay();
      await app.ask("copy", { marker: MARKER }, { timeout: 20 });
      await app.ask("cleared");
      expect(placesOf(marker(...MARKER), app.pid)).toEqual([]);
      expect(await other.paste()).toBeUndefined();

      await app.ask("copy", "hunter2", { timeout: 1e9 });
      await new Promise((resolve) => app.stdin.end(resolve));
      expect(await other.paste()).toBe("hunter2");
      await other.copy("mine");
      expect(await app.ended).toEqual({ code: 0, signal: null, stderr: "" });
    });

    test("an exit, a signal and the end of a worker each take the secret back", async () => {
      const { app, other, session } = await withDisplay();
      await app.ask("copyInWorker", "the worker's");
      expect(await other.paste()).toBe("the worker's");
      await app.ask("terminateWorker");
      expect(await other.paste()).toBeUndefined();

      await app.ask("copy", "hunter2");
      app.tell("exit");
      expect(await app.ended).toMatchObject({ code: 0 });
      expect(await other.paste()).toBeUndefined();

      const interrupted = startApp(session.env);
      await interrupted.ask("copy", "hunter2");
      interrupted.kill("SIGINT");
      expect(await interrupted.ended).toMatchObject({ signal: "SIGINT" });
      expect(await other.paste()).toBeUndefined();
    });

    test("what the user has copied since is untouched, and ends the offer", async () => {
      const { app, other } = await withDisplay();
      await app.ask("copy", { marker: MARKER }, { timeout: 1e9 });
      await other.paste();
      await other.copy("mine");
      await app.ask("cleared");
      expect(placesOf(marker(...MARKER), app.pid)).toEqual([]);
      await app.ask("dispose");
      expect(await other.paste()).toBe("mine");
    });

    test("the later of two copies wins, and outlives a purge of another heap", async () => {
      const { app, other } = await withDisplay();
      app.tell("copy", "first", { timeout: 1 });
      await app.ask("copy", "second");
      await app.next();
      await app.ask("purgeOtherHeap");
      expect(await other.paste()).toBe("second");
    });

    test("a copy that is refused, or purged before it is made, leaves the clipboard as it was", async () => {
      const { app, other } = await withDisplay();
      await other.copy("mine");
      expect(await app.ask("copy", { hex: "ff" })).toEqual({ code: "BAD_ENCODING" });
      expect(await app.ask("copy", "a\0b")).toEqual({ code: "BAD_ENCODING" });
      expect(await app.ask("copyThenPurge")).toEqual({ code: "DISPOSED" });
      expect(await other.paste()).toBe("mine");
    });

    test("a pasted secret is only in locked pages, and `clear` empties the clipboard", async () => {
      const { app, other } = await withDisplay();
      const secret = marker(...MARKER);
      await other.copy(secret.toString());
      expect(await app.ask("pasteAndKeep")).toBe(secret.length);
      expect(await app.ask("pasteIntoSmallHeap")).toEqual({ code: "HEAP_FULL" });
      expect(await other.paste()).toBe(secret.toString());
      expect(await app.ask("pasteAndKeep", { clear: true })).toBe(secret.length);
      expect(placesOf(secret, app.pid)).toEqual(["lo dd wf"]);
      expect(await other.paste()).toBeUndefined();
    });

    test("a clipboard with no text pastes as undefined, and is not cleared", async () => {
      const { app, other } = await withDisplay();
      expect(await app.ask("paste")).toBeNull();
      await other.copy("a picture", "image/png");
      expect(await app.ask("paste", { clear: true })).toBeNull();
      expect(await other.paste("image/png")).toBe("a picture");
      expect(await app.ask("secrets")).toBe(0);
    });

    test("an empty secret pastes as one, and the empty text with which a program clears does not", async () => {
      const { app, other } = await withDisplay();
      await app.ask("copy", "");
      expect(await app.ask("paste")).toBe("");
      await app.ask("dispose");
      await other.copy("");
      expect(await app.ask("paste")).toBeNull();
    });

    test("a text of megabytes crosses whole, both ways", async () => {
      const { app, other } = await withDisplay();
      const [ours, theirs] = [marker(1_100_000, 1).toString(), marker(1_100_000, 2).toString()];
      await app.ask("copy", ours);
      expect((await other.paste()) === ours).toBe(true);
      await other.copy(theirs);
      expect((await app.ask("paste")) === theirs).toBe(true);
    });

    test("a sealed text that is larger than the lock limit is copied", async () => {
      const { session, other } = await withDisplay();
      const cramped = startApp(session.env, { memlock: 64 << 10 });
      expect(await cramped.ask("copy", { sealedMarker: [100_000, 1] })).toBeNull();
      expect((await other.paste()) === marker(100_000, 1).toString()).toBe(true);
    });

    test("a program that copied and never answers is ETIMEDOUT", async () => {
      const { app, other } = await withDisplay();
      (await other.copy("mine")).kill("SIGSTOP");
      await app.ask("setTimeouts", 200);
      expect(await app.ask("paste")).toEqual({ code: "ETIMEDOUT" });
    });

    test("a display that is stuck holds up no purge, and one that goes away ends the offer", async () => {
      const { app, server } = await withDisplay();
      await app.ask("copy", { marker: MARKER }, { timeout: 1e9 });
      server.kill("SIGSTOP");
      await app.ask("purge");
      expect(placesOf(marker(...MARKER), app.pid)).toEqual([]);
      server.kill("SIGCONT");
      await app.ask("copy", "hunter2", { timeout: 1e9 });
      server.kill();
      expect(await app.ask("cleared")).toBeNull();
    });
  });
}

testWith()("with no display, copying and pasting are UNSUPPORTED", async () => {
  const { env } = newSession();
  for (const app of [startApp(env), startApp({ ...env, WAYLAND_DISPLAY: "missing" })]) {
    expect(await app.ask("copy", "hunter2")).toEqual({ code: "UNSUPPORTED", cause: "NO_DISPLAY" });
    expect(await app.ask("paste")).toEqual({ code: "UNSUPPORTED", cause: "NO_DISPLAY" });
  }
});

testWith(...DISPLAYS.X11.programs)("a compositor with no data-control protocol is passed over for X11", async () => {
  const session = newSession();
  const { other } = await DISPLAYS.X11.open(session);
  session.start(process.execPath, [require.resolve("./children/bare-compositor"), `${session.home}/bare`]);
  const env = { ...session.env, WAYLAND_DISPLAY: "bare" };
  await until(() => existsSync(`${session.home}/bare`));
  expect(await startApp({ ...env, DISPLAY: undefined }).ask("paste")).toEqual({
    code: "UNSUPPORTED",
    cause: "NO_DISPLAY",
  });
  await startApp(env).ask("copy", "hunter2");
  expect(await other.paste()).toBe("hunter2");
});

testWith(...DISPLAYS.X11.programs)(
  "an X11 program gets several types at once, and None for one that is not offered",
  async () => {
    const session = newSession();
    const { other } = await DISPLAYS.X11.open(session);
    await startApp(session.env).ask("copy", "hunter2");
    expect(await other.types()).toContain("MULTIPLE");
    expect(await pasteMultiple(session, ["UTF8_STRING", "image/png", HINT])).toEqual(["hunter2", undefined, "secret"]);
    // xclip asks for it with no list of types.
    expect(await other.paste("MULTIPLE")).toBeUndefined();
    expect(await other.paste()).toBe("hunter2");
  },
);
