// The keychain, against a scripted Secret Service that does what real ones do only now and then.

const { join } = require("node:path");
const { startApp } = require("../support/desktop/app");
const { ScriptedBus } = require("../support/desktop/scripted-bus");
const { sessions, testWith } = require("../support/desktop/session");

const newSession = sessions();
const test = testWith();
let bus;

afterEach(() => bus?.close());

async function appOnScriptedBus(variables) {
  const { env, home } = newSession();
  bus = new ScriptedBus();
  return startApp({ ...env, ...variables, DBUS_SESSION_BUS_ADDRESS: await bus.listen(join(home, "bus")) });
}

test("a service that has dropped our session or its objects is asked again, on a new connection", async () => {
  const app = await appOnScriptedBus();
  for (let call = 0; call < 2; call++) await app.ask("get", "ann");
  expect(bus.sessionsOpened).toBe(1);
  bus.failures.SearchItems = "org.freedesktop.DBus.Error.UnknownObject";
  expect(await app.ask("get", "ann")).toBe("from :1.1");
  bus.failures.GetSecret = "org.freedesktop.Secret.Error.NoSession";
  expect(await app.ask("get", "ann")).toBe("from :1.1");
  bus.failures.SetSecret = "org.freedesktop.Secret.Error.NoSession";
  expect(await app.ask("set", "ann", "hunter2")).toBeNull();
  expect(bus.sessionsOpened).toBe(4);
});

test("a call goes to the service that has the name now", async () => {
  const app = await appOnScriptedBus();
  expect(await app.ask("get", "ann")).toBe("from :1.1");
  bus.owner = ":1.2";
  expect(await app.ask("get", "ann")).toBe("from :1.2");
});

test("a service that pads a short shared secret at the wrong end is still understood", async () => {
  const app = await appOnScriptedBus();
  bus.mispadsNext = true;
  expect(await app.ask("get", "ann")).toBe("from :1.1");
});

test("a service that is forbidden, masked or without encryption is UNSUPPORTED, and one that fails is EIO", async () => {
  const app = await appOnScriptedBus();
  for (const name of ["DBus.Error.AccessDenied", "systemd1.UnitMasked", "DBus.Error.NotSupported"]) {
    bus.failures.OpenSession = `org.freedesktop.${name}`;
    expect(await app.ask("get", "ann")).toEqual({ code: "UNSUPPORTED", cause: "NO_SERVICE" });
  }
  bus.failures.OpenSession = "org.freedesktop.DBus.Error.Failed";
  expect(await app.ask("get", "ann")).toEqual({ code: "EIO" });
});

test("a first write that fails halfway leaves no empty entry", async () => {
  const app = await appOnScriptedBus();
  bus.entry = "missing";
  bus.failures.CreateItem = "org.freedesktop.DBus.Error.InvalidObjectPath";
  expect(await app.ask("set", "ann", "hunter2")).toEqual({ code: "EIO" });
  expect(await app.ask("get", "ann")).toBeNull();
});

test("a wallet that closes during a call is KEYCHAIN_LOCKED, and not an empty secret or a write that was ignored", async () => {
  const app = await appOnScriptedBus();
  bus.closesEarly = true;
  expect(await app.ask("get", "ann")).toEqual({ code: "KEYCHAIN_LOCKED", cause: "LOCKED" });
  expect(await app.ask("set", "ann", "hunter2")).toEqual({ code: "KEYCHAIN_LOCKED", cause: "LOCKED" });
});

test("in a snap, a service that is forbidden names the plug", async () => {
  const app = await appOnScriptedBus({ SNAP_NAME: "example" });
  bus.failures.OpenSession = "org.freedesktop.DBus.Error.AccessDenied";
  expect(await app.ask("messageOf", "get", "ann")).toContain("password-manager-service");
});
