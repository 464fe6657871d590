// What must hold on every Secret Service. services.js has all that differs between them.

const { createHash } = require("node:crypto");
const { testIf } = require("../helpers");
const { startApp } = require("./app");
const { buildKeytar } = require("./keytar");
const { SERVICES } = require("./services");
const { PASSWORD, sessions, testWith, until } = require("./session");

/** Each means something to a key file, to XML, to JSON, to KeePassXC or to a decoder. */
const AWKWARD = [..."\0\x01\t\n\v\f\r\x1b \"#%&';<=[\\]{}\x7f\x85\xa0é\u2028\ufeff\ufffd\uffff🔑"];
const TEXTS = [
  ...AWKWARD.flatMap((character) => [`${character}a`, `a${character}b`, `a${character}`]),
  ...["", "a\\sb", "a\r\nb", "a\n[keyring]\n", "\0\n", "{TITLE}", "{REF:P@T:app/neighbour}", "]]>", "&amp;"],
];
const seeded = (length) => createHash("shake256", { outputLength: length }).update(`${length}`).digest();
const BYTES = [...[1, 15, 16, 32, 1000, 200_000].map(seeded), Buffer.alloc(16, 16), Buffer.of(0xed, 0xa0, 0x80)];
/** Pairs of a service and an account. Some would share a label, and some a pattern. */
const NAMES = [
  ...[
    ["a/b", "c"],
    ["a", "b/c"],
    ["Secret Service", "a/b/c"],
    ["https://example.com/", "ann/"],
    ["/", "/"],
  ],
  ...["n", "N", ".", "n__007_", "n__0_", " n ", "n\\s", "n\t", "007", "7", "é🔑", "{TITLE}", "<&>"].map((name) => [
    "names",
    name,
  ]),
];
/** A service may refuse these. */
const FRAGILE_NAMES = ["n\n", "n\r", "\fn", "n\x01", "n\uffff", "{REF:P@T:n}"].map((name) => ["names", name]);

const hexOf = (content) => Buffer.from(content).toString("hex");
const given = (content) => (content.length > 0 ? { hex: hexOf(content) } : "");

function describeService(name) {
  const { programs, prepare, start, unlockDialog, attend = (_, call) => call(), refuses } = SERVICES[name];
  const test = testWith(...programs);
  const newSession = sessions();

  async function withService() {
    const session = newSession();
    if (unlockDialog) await session.startX11();
    await session.startBus({ services: name === "gnome-keyring" ? ["org.gnome.keyring.SystemPrompter"] : [] });
    await prepare?.(session);
    let service = await start(session);
    const app = startApp(session.env);
    const stop = () => session.stopKeychain(service);
    return {
      session,
      stop,
      ask: (...action) => attend(session, () => app.ask(...action), /^(set|delete)/.test(action[0])),
      /** libsecret does not outlast a restart, so each call has a process of its own. */
      keytar: (...args) =>
        attend(session, () => startApp(session.env).ask("keytar", ...args), args[0] === "setPassword"),
      async restart(options) {
        await stop();
        service = await start(session, options);
      },
    };
  }

  describe(`on ${name}`, () => {
    test("any bytes outlive a restart, or are refused while the old entry stays", async () => {
      const { ask, restart } = await withService();
      const expected = { neighbour: hexOf("untouched") };
      await ask("set", "neighbour", "untouched");
      for (const [index, content] of [...TEXTS, ...BYTES].entries()) {
        const [account, replaces] = [`entry ${index}`, index % 2 === 0];
        if (replaces) await ask("set", account, "old");
        const refused = typeof content === "string" && refuses(content);
        const outcome = (await ask("set", account, given(content)))?.code;
        expect({ account, outcome }).toEqual({ account, outcome: refused ? "BAD_ENCODING" : undefined });
        expected[account] = !refused ? hexOf(content) : replaces ? hexOf("old") : null;
      }
      await restart();
      const found = {};
      for (const account of Object.keys(expected)) found[account] = await ask("getHex", account);
      expect(found).toEqual(expected);
    }, 300_000);

    test("each name keeps an entry of its own through a restart, or is refused", async () => {
      const { ask, restart } = await withService();
      const stored = [];
      for (const names of [...NAMES, ...FRAGILE_NAMES]) {
        const failure = await ask("set", names[1], hexOf(`${names}`), names[0]);
        if (failure && FRAGILE_NAMES.includes(names)) expect(failure.code).toBe("BAD_ENCODING");
        else stored.push(names);
      }
      await restart();
      for (const names of stored) {
        expect({ names, hex: await ask("getHex", names[1], names[0]) }).toEqual({
          names,
          hex: hexOf(hexOf(`${names}`)),
        });
      }
      const accounts = stored.filter(([service]) => service === "names").map(([, account]) => account);
      expect(await ask("list", "names")).toEqual(accounts.sort());
    });

    test("undefined means that there is no entry, whether the service is unlocked, locked or gone", async () => {
      const { ask, restart, stop, session } = await withService();
      expect(await ask("get", "ann")).toBeNull();
      for (const account of ["ann", "bob"]) await ask("set", account, "hunter2");
      expect(await ask("delete", "bob")).toBe(true);
      await restart({ locked: true });
      const answering = async (keys, action) => {
        const answer = ask(...action);
        if (!unlockDialog) return answer;
        await (await session.findWindow(...unlockDialog)).press(...keys);
        await until(async () => !(await session.windowId(...unlockDialog)));
        return answer;
      };
      for (const action of unlockDialog ? [["get", "ann"], ["set", "ann", "x"], ["delete", "ann"], ["list"]] : []) {
        const outcome = await answering(["Escape"], action);
        expect({ action, outcome }).toEqual({ action, outcome: { code: "KEYCHAIN_LOCKED", cause: "DISMISSED" } });
      }
      expect(await answering([...PASSWORD, "Return"], ["get", "ann"])).toBe("hunter2");
      expect(await ask("get", "bob")).toBeNull();
      expect(await ask("delete", "bob")).toBe(false);
      expect(await ask("list")).toEqual(["ann"]);
      await stop();
      expect(await ask("get", "ann")).toEqual({ code: "UNSUPPORTED", cause: "NO_SERVICE" });
    });

    test("after an aborted write, the entry is the old one or the new one", async () => {
      const { ask } = await withService();
      await ask("set", "replaced", "first");
      let old = "first";
      for (const ms of [0, 1, 2, 3, 5, 8, 13, 21]) {
        const text = `within ${ms} ms`;
        await ask("setWithin", ms, text, text);
        expect([null, text]).toContain(await ask("get", text));
        await ask("setWithin", ms, "replaced", text);
        const now = await ask("get", "replaced");
        expect([old, text]).toContain(now);
        old = now;
      }
    });

    (process.platform === "linux" && buildKeytar()
      ? test
      : testIf(false, "needs Linux, libsecret-1-dev and a C++ compiler"))(
      "keytar and lockbuf read and replace each other's entries",
      async () => {
        const { ask, keytar, restart } = await withService();
        await keytar("setPassword", "app", "ann", "first é");
        expect(await ask("get", "ann")).toBe("first é");
        await ask("set", "ann", "{second}\t");
        await ask("set", "bob", "third");
        await restart();
        expect(await keytar("getPassword", "app", "ann")).toBe("{second}\t");
        expect(await keytar("getPassword", "app", "bob")).toBe("third");
        await keytar("setPassword", "app", "bob", "fourth");
        expect(await ask("get", "bob")).toBe("fourth");
        expect(await keytar("findCredentials", "app")).toHaveLength(2);
      },
    );
  });
}

/** The quickest to start, which `npm test` runs. tests/large has the others. */
const QUICK_SERVICE = "gnome-keyring with no password";

module.exports = { QUICK_SERVICE, describeService };
