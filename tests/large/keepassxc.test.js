// KeePassXC with its default settings, where it differs from the other services: it cannot search a locked database.

const { setTimeout: sleep } = require("node:timers/promises");
const { startApp } = require("../support/desktop/app");
const { SERVICES, addDatabase, collectionPath, confirming, startKeePassXC } = require("../support/desktop/services");
const { PASSWORD, sessions, testWith, until } = require("../support/desktop/session");

const { programs, unlockDialog } = SERVICES.KeePassXC;
const newSession = sessions();
const test = testWith(...programs);
const DISMISSED = { code: "KEYCHAIN_LOCKED", cause: "DISMISSED" };
const UNLOCKING = [...PASSWORD, "Return"];

/** The database "vault" has an entry, and KeePassXC has been closed. */
async function withEntry() {
  const session = newSession();
  await Promise.all([session.startBus(), session.startX11(), addDatabase(session, "vault")]);
  const keepassxc = await startKeePassXC(session, ["vault"]);
  const app = startApp(session.env);
  await app.ask("set", "ann", "hunter2");
  await session.stopKeychain(keepassxc);
  /** Runs an action, and types into the one dialog that it brings up. A second one would never be answered. */
  async function answering(keys, ...action) {
    const answer = confirming(session, app.ask(...action));
    await (await session.findWindow(...unlockDialog)).press(...keys);
    await until(async () => !(await session.windowId(...unlockDialog)));
    return answer;
  }
  return { session, app, answering };
}

/** Opens "vault" and then "other", which is the active tab, and locks one of them. */
async function startWithOneLocked(session, name) {
  await startKeePassXC(session, ["vault", "other"]);
  const tab = name === "vault" ? "alt+1" : "alt+2";
  await (await session.findWindow("--name", "other - KeePassXC")).press(tab, "ctrl+l", "alt+2");
  await until(() => session.isLocked(collectionPath(name)));
  await until(async () => (await session.defaultCollection()) === collectionPath("other"));
}

test("an entry in a locked database is not missing while another database is the active tab", async () => {
  const { session, app, answering } = await withEntry();
  await addDatabase(session, "other");
  await startWithOneLocked(session, "vault");
  for (const action of [["get", "ann"], ["list"], ["delete", "ann"], ["set", "ann", "a second key"]]) {
    expect({ action, outcome: await answering(["Escape"], ...action) }).toEqual({ action, outcome: DISMISSED });
  }
  expect(await answering(UNLOCKING, "get", "ann")).toBe("hunter2");
  expect(await app.ask("get", "bob")).toBeNull();
});

test("an entry in an unlocked database is read without a prompt for the locked one", async () => {
  const { session, app } = await withEntry();
  await addDatabase(session, "other");
  await startWithOneLocked(session, "other");
  expect(await confirming(session, app.ask("get", "ann"))).toBe("hunter2");
});

test("a locked database that turns out to expose nothing is passed over", async () => {
  const { session, app } = await withEntry();
  await addDatabase(session, "other", { exposed: false });
  await startKeePassXC(session, ["vault", "other"], { locked: true });
  const answer = confirming(session, app.ask("get", "ann"));
  await (await session.findWindow(...unlockDialog)).press(...UNLOCKING);
  await until(async () => (await session.defaultCollection()) !== collectionPath("other"));
  await (await session.findWindow(...unlockDialog)).press(...UNLOCKING);
  expect(await answer).toBe("hunter2");
});

test("the unlock dialog outlasts the time limit for a program, and a signal ends the wait", async () => {
  const { session, app, answering } = await withEntry();
  await startKeePassXC(session, ["vault"], { locked: true });
  const limitMs = 3000;
  await app.ask("setTimeouts", limitMs);
  app.tell("get", "ann");
  await session.findWindow(...unlockDialog);
  await sleep(limitMs + 500);
  expect(await app.ask("abort")).toBeNull();
  expect(await app.next()).toMatchObject({ code: "ABORTED" });
  await app.ask("setTimeouts", 25_000);
  expect(await answering(UNLOCKING, "get", "ann")).toBe("hunter2");
});

test("with no database open, as while it starts, every call is KEYCHAIN_LOCKED", async () => {
  const { session, app } = await withEntry();
  await startKeePassXC(session, []);
  for (const action of [["get", "ann"], ["list"], ["delete", "ann"], ["set", "ann", "a second key"]]) {
    expect(await app.ask(...action)).toEqual({ code: "KEYCHAIN_LOCKED", cause: "LOCKED" });
  }
  expect(await app.ask("messageOf", "get", "ann")).toContain("KeePassXC offers no database");
});
