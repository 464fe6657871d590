// The keychain, against gnome-keyring on a private bus.

const { existsSync } = require("node:fs");
const { startApp } = require("../support/desktop/app");
const { addPlainKeyring, startLockedGnomeKeyring } = require("../support/desktop/services");
const { PASSWORD, sessions, testWith, until } = require("../support/desktop/session");
const { marker } = require("../support/helpers");
const { hasFragment, placesOf } = require("../support/kernel");

const newSession = sessions();
const PROGRAMS = ["dbus-daemon", "dbus-send", "dbus-monitor", "gnome-keyring-daemon", "secret-tool"];
const gnome = testWith(...PROGRAMS);
const prompting = testWith(...PROGRAMS, "Xvfb", "xdotool");
/** Long enough that the allocator does not overwrite a freed copy by luck. */
const MARKER = [600, 3];
const LOCKED = "lo dd wf";

const keytarEntry = (account) => ["xdg:schema", "org.freedesktop.Secret.Generic", "service", "app", "account", account];

async function withKeyring(busOptions, session = newSession()) {
  const bus = await session.startBus(busOptions);
  const keyring = await session.startGnomeKeyring();
  return { session, bus, keyring, app: startApp(session.env) };
}

/** The keychain has an entry and is locked, and a call of the app's has brought up the real prompt. */
async function withPrompt(...action) {
  const session = newSession();
  await session.startX11();
  const { app, keyring } = await withKeyring({ services: ["org.gnome.keyring.SystemPrompter"] }, session);
  await app.ask("set", "ann", "hunter2");
  await session.lockKeychain();
  app.tell(...action);
  return { app, keyring, ...(await session.findWindow("--class", "gcr-prompter")) };
}

gnome("an entry is set, replaced, listed and deleted, and a missing one is undefined", async () => {
  const { app } = await withKeyring();
  expect(await app.ask("get", "ann")).toBeNull();
  for (const account of ["zoë", "ann", "ann"]) await app.ask("set", account, "old");
  await app.ask("set", "bob", "another's", "app/more");
  await app.ask("set", "ann", { text: "new", sealed: true });
  expect(await app.ask("get", "ann")).toBe("new");
  expect(await app.ask("list")).toEqual(["ann", "zoë"]);
  expect(await app.ask("delete", "ann")).toBe(true);
  expect(await app.ask("delete", "ann")).toBe(false);
  expect(await app.ask("list")).toEqual(["zoë"]);
  expect(await app.ask("list", "unknown")).toEqual([]);
  expect(await app.ask("secrets")).toBe(0);
});

gnome("secret-tool finds our entries by keytar's attributes, and we find its", async () => {
  const { app, session } = await withKeyring();
  await app.ask("set", "ann", "ours é");
  expect(String(await session.output("secret-tool", ["lookup", ...keytarEntry("ann")]))).toBe("ours é");
  expect(String(await session.output("secret-tool", ["search", ...keytarEntry("ann")]))).toContain("label = app/ann\n");
  await session.output("secret-tool", ["store", "--label=app/bob", ...keytarEntry("bob")], "theirs é");
  expect(await app.ask("get", "bob")).toBe("theirs é");
});

gnome("a secret of several pages is stored even when no more memory can be locked", async () => {
  const { session, app } = await withKeyring();
  const cramped = startApp(session.env, { memlock: 64 << 10 });
  expect(await cramped.ask("setAtLimit", "ann", { marker: [10_000, 1] })).toBe("LOCK_FAILED");
  expect(await app.ask("get", "ann")).toBe(marker(10_000, 1).toString());
});

gnome("a sealed secret that is larger than the lock limit is stored, also while purgeAsync waits", async () => {
  const { session, app } = await withKeyring();
  const cramped = startApp(session.env, { memlock: 64 << 10 });
  expect(await cramped.ask("setThenPurge", "purgeAsync", { sealedMarker: [100_000, 1] })).toBeNull();
  expect((await app.ask("get", "purged")) === marker(100_000, 1).toString()).toBe(true);
});

gnome("a call that waits its turn takes no locked memory", async () => {
  const { session } = await withKeyring();
  const cramped = startApp(session.env, { memlock: 64 << 10 });
  await cramped.ask("set", "ann", "hunter2");
  expect(await cramped.ask("getManyIsolated", "ann", 20)).toEqual(Array(20).fill("hunter2"));
});

gnome("a call that has settled keeps no file open", async () => {
  const { app } = await withKeyring();
  await app.ask("get", "nobody");
  // A thread closes its own just after it has reported.
  expect(await app.ask("mostFilesOpenedBy", 60)).toBeLessThan(20);
});

gnome("calls take effect in the order in which they were made", async () => {
  const { app } = await withKeyring();
  expect(await app.ask("setManyThenGet", 20)).toBe("value 20");
});

gnome("an entry of another size than was asked for is WRONG_SIZE, and leaves no secret", async () => {
  const { app } = await withKeyring();
  await app.ask("set", "ann", "12345");
  expect(await app.ask("get", "ann", { size: 32 })).toEqual({ code: "WRONG_SIZE" });
  expect(await app.ask("get", "ann", { size: 5 })).toBe("12345");
  expect(await app.ask("secrets")).toBe(0);
});

gnome("purge cuts a write off, and purgeAsync lets it finish", async () => {
  const { app } = await withKeyring();
  await app.ask("set", "purged", "old");
  expect(await app.ask("setThenPurge", "purge")).toEqual({ code: "DISPOSED" });
  expect(await app.ask("get", "purged")).toBe("old");
  expect(await app.ask("setThenPurge", "purgeAsync")).toBeNull();
  expect(await app.ask("get", "purged")).toBe("new");
});

gnome("a settled keychain call leaves the secret only in locked pages", async () => {
  const { app, session } = await withKeyring();
  const secret = marker(...MARKER);
  await app.ask("set", "ann", { marker: MARKER });
  expect(placesOf(secret, app.pid)).toEqual([]);
  expect(await app.ask("getAndKeep", "ann")).toBe(secret.length);
  expect(placesOf(secret, app.pid)).toEqual([LOCKED]);
  await app.ask("purge");
  await app.ask("get", "ann", { size: 1 });
  expect(placesOf(secret, app.pid)).toEqual([]);

  const control = startApp(session.env);
  await startApp(session.env).ask("keyringSet", "bob", secret.toString());
  expect(await control.ask("keyringGet", "bob")).toBe(secret.length);
  expect(placesOf(secret, control.pid)).toContain("");
});

gnome("a secret never crosses the bus in the clear", async () => {
  const { app, session } = await withKeyring();
  const [secret, label] = [marker(...MARKER), marker(40, 4)];
  const monitor = session.start("dbus-monitor", ["--session", "--binary"]);
  let traffic = Buffer.of();
  monitor.stdout.on("data", (chunk) => {
    traffic = Buffer.concat([traffic, chunk]);
  });
  await until(() => traffic.includes("NameLost"));
  await app.ask("set", "ann", { marker: MARKER });
  await app.ask("getAndKeep", "ann");
  // An account's name is not encrypted, so it is the control, and shows that the monitor has seen all.
  await app.ask("get", label.toString());
  await until(() => hasFragment(traffic, label));
  expect(traffic.includes("GetSecret")).toBe(true);
  expect(hasFragment(traffic, secret)).toBe(false);
});

gnome("the bus is found at an abstract address, later in a list, or in XDG_RUNTIME_DIR", async () => {
  const session = newSession();
  await withKeyring({ listen: `unix:abstract=${session.home}/abstract` }, session);
  const list = `unix:path=${session.home}/missing;${session.env.DBUS_SESSION_BUS_ADDRESS}`;
  expect(await startApp({ ...session.env, DBUS_SESSION_BUS_ADDRESS: list }).ask("list")).toEqual([]);
  const usual = (await withKeyring()).session;
  expect(await startApp({ ...usual.env, DBUS_SESSION_BUS_ADDRESS: undefined }).ask("list")).toEqual([]);
});

gnome("no bus and no service are each UNSUPPORTED, for every call", async () => {
  const session = newSession();
  for (const cause of ["NO_BUS", "NO_SERVICE"]) {
    if (cause === "NO_SERVICE") await session.startBus();
    const app = startApp(session.env);
    for (const action of [["get", "ann"], ["set", "ann", "x"], ["delete", "ann"], ["list"]]) {
      expect(await app.ask(...action)).toEqual({ code: "UNSUPPORTED", cause });
    }
    expect(await app.ask("secrets")).toBe(0);
  }
});

gnome("a keychain that cannot be unlocked is KEYCHAIN_LOCKED for every call, never a missing entry", async () => {
  const { app, session } = await withKeyring();
  await app.ask("set", "ann", "hunter2");
  await session.lockKeychain();
  for (const action of [["get", "ann"], ["set", "bob", "x"], ["delete", "ann"], ["list"]]) {
    expect(await app.ask(...action)).toMatchObject({ code: "KEYCHAIN_LOCKED" });
  }
});

gnome("a locked keyring is searched without a prompt, and only an entry that is in it needs one", async () => {
  const { app, session, keyring } = await withKeyring();
  await app.ask("set", "ann", "hunter2");
  await session.lockKeychain();
  // This session has no prompter, so a prompt would fail.
  expect(await app.ask("get", "bob")).toBeNull();
  await session.stopKeychain(keyring);
  addPlainKeyring(session);
  await startLockedGnomeKeyring(session);
  expect(await app.ask("get", "bob")).toBeNull();
  expect(await app.ask("delete", "bob")).toBe(false);
  expect(await app.ask("list", "unknown")).toEqual([]);
  expect(await app.ask("set", "bob", "in the other keyring")).toBeNull();
  expect(await app.ask("get", "ann")).toEqual({ code: "KEYCHAIN_LOCKED", cause: "DISMISSED" });
});

gnome("text is refused only for the keyring that has no password, and the other keeps its password", async () => {
  const { app, session, keyring } = await withKeyring();
  await app.ask("set", "ann", "old");
  await session.stopKeychain(keyring);
  addPlainKeyring(session);
  const successor = await session.startGnomeKeyring();
  expect(await app.ask("set", "ann", "two\nlines")).toBeNull();
  expect(await app.ask("messageOf", "set", "bob", "two\nlines")).toMatch(/no password.*Give it one, or .* base64/);
  await session.stopKeychain(successor);
  await startLockedGnomeKeyring(session);
  expect(await app.ask("get", "ann")).toMatchObject({ code: "KEYCHAIN_LOCKED" });
  expect(await app.ask("get", "bob")).toBeNull();
});

gnome("with no keyring and no prompter, a write says that there is no keyring yet", async () => {
  const session = newSession();
  await session.startBus();
  await startLockedGnomeKeyring(session);
  const app = startApp(session.env);
  expect(await app.ask("set", "ann", "x")).toEqual({ code: "KEYCHAIN_LOCKED", cause: "DISMISSED" });
  expect(await app.ask("messageOf", "set", "ann", "x")).toMatch(/^There is no keyring yet/);
});

testWith(...PROGRAMS, "xdg-dbus-proxy")(
  "behind Flatpak's proxy, the error names the permission, and that is enough",
  async () => {
    const { session } = await withKeyring();
    async function sandboxedApp(name, ...permissions) {
      const socket = `${session.home}/${name}`;
      session.start("xdg-dbus-proxy", [session.env.DBUS_SESSION_BUS_ADDRESS, socket, "--filter", ...permissions]);
      await until(() => existsSync(socket));
      return startApp({
        ...session.env,
        DBUS_SESSION_BUS_ADDRESS: `unix:path=${socket}`,
        FLATPAK_ID: "org.example.App",
      });
    }
    const message = await (await sandboxedApp("without")).ask("messageOf", "get", "ann");
    const app = await sandboxedApp("with", `--talk=${/--talk-name=([\w.]+\w)/.exec(message)[1]}`);
    expect(await app.ask("set", "ann", "two\nlines")).toBeNull();
    expect(await app.ask("get", "ann")).toBe("two\nlines");
  },
);

gnome("a service that was restarted between two calls is used again", async () => {
  const { app, session, keyring } = await withKeyring();
  for (const text of ["replaced", "hunter2"]) await app.ask("set", "ann", text);
  await session.stopKeychain(keyring);
  expect(await app.ask("get", "ann")).toEqual({ code: "UNSUPPORTED", cause: "NO_SERVICE" });
  const successor = await session.startGnomeKeyring();
  expect(await app.ask("get", "ann")).toBe("hunter2");
  await session.stopKeychain(successor);
  await session.startGnomeKeyring();
  expect(await app.ask("get", "ann")).toBe("hunter2");
});

for (const stuck of ["keyring", "bus"]) {
  gnome(`a ${stuck} that never answers holds up neither the pool, a signal, a purge nor the exit`, async () => {
    const { app, [stuck]: program } = await withKeyring();
    program.kill("SIGSTOP");
    // More than Node's pool has threads.
    for (let n = 0; n < 6; n++) app.tell("get", "ann");
    expect(await app.ask("usePool")).toBe(true);
    expect(await app.ask("abort")).toBeNull();
    for (let n = 0; n < 6; n++) expect(await app.next()).toMatchObject({ code: "ABORTED" });

    app.tell("get", "ann");
    await app.ask("usePool");
    expect(await app.ask("purge")).toBeNull();
    expect(await app.next()).toEqual({ code: "DISPOSED" });

    await app.ask("setTimeouts", 50);
    expect(await app.ask("get", "ann")).toEqual({ code: "ETIMEDOUT" });

    await app.ask("setTimeouts", 1e9);
    app.tell("get", "ann");
    await app.ask("usePool");
    app.tell("exit");
    expect(await app.ended).toMatchObject({ code: 0 });
  });
}

gnome("a program ends by itself after a call", async () => {
  const { app } = await withKeyring();
  await app.ask("set", "ann", "hunter2");
  app.stdin.end();
  expect(await app.ended).toEqual({ code: 0, signal: null, stderr: "" });
});

prompting("while the user is prompted, the secret is only in locked pages, and then it is stored", async () => {
  const { app, press } = await withPrompt("set", "bob", { marker: MARKER });
  expect(placesOf(marker(...MARKER), app.pid)).toEqual([LOCKED]);
  await press(...PASSWORD, "Return");
  expect(await app.next()).toBeNull();
  expect(await app.ask("get", "bob")).toBe(marker(...MARKER).toString());
});

prompting(
  "where there is no keyring yet, nothing is found, and the first write asks the user to make one",
  async () => {
    const session = newSession();
    await session.startX11();
    await session.startBus({ services: ["org.freedesktop.secrets", "org.gnome.keyring.SystemPrompter"] });
    const app = startApp(session.env);
    expect(await app.ask("get", "ann")).toBeNull();
    app.tell("set", "ann", "hunter2");
    await (await session.findWindow("--class", "gcr-prompter")).press(...PASSWORD, "Tab", ...PASSWORD, "Return");
    expect(await app.next()).toBeNull();
    expect(await app.ask("get", "ann")).toBe("hunter2");
  },
);

prompting("a service that dies during its prompt is ECONNRESET", async () => {
  const { app, keyring } = await withPrompt("get", "ann");
  keyring.kill("SIGKILL");
  expect(await app.next()).toEqual({ code: "ECONNRESET" });
});

prompting("a signal ends the wait for a prompt", async () => {
  const { app } = await withPrompt("get", "ann");
  await app.ask("abort");
  expect(await app.next()).toMatchObject({ code: "ABORTED" });
  app.stdin.end();
  expect(await app.ended).toMatchObject({ code: 0 });
});
