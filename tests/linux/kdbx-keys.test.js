// The KDBX example on KDBX 3.1, and with key files.

const { execFileSync } = require("node:child_process");
const { createHash } = require("node:crypto");
const fs = require("node:fs");
const { join } = require("node:path");
const fc = require("fast-check");
const kdbxweb = require("kdbxweb");
const { purge, SecureBuffer, SecureHeap } = require("lockbuf");
const { Cursor } = require("../../build/examples/kdbx/cursor");
const { Database } = require("../../build/examples/kdbx/database");
const { readHeader } = require("../../build/examples/kdbx/header");
const { readKdbx3 } = require("../../build/examples/kdbx/kdbx3");
const { deriveKey } = require("../../build/examples/kdbx/key");
const { readKeyFile } = require("../../build/examples/kdbx/key-file");
const { hexOf, marker, PROPERTY, scratchFolders, testIf } = require("../support/helpers");
const kdbx = require("../support/kdbx");
const { LOCKED, run, SECRETS, searched } = require("../support/kdbx-example");
const { isLinux, linux } = require("../support/parent");

afterEach(purge);

const { MASTER, PASSWORD, NOTE, addEntry, attach, noise, protect, savedByKdbxweb } = kdbx;
const withKeePassXC = testIf(isLinux && kdbx.hasKeePassXC, "needs keepassxc-cli on Linux");
const newFolder = scratchFolders();
const [KEY, SCAN] = [noise(1032).subarray(1000), noise(500)];
const printed = (stdout) => ({ status: 0, stdout, stderr: "" });
const refusal = (message) => ({ status: 1, stdout: "", stderr: expect.stringMatching(message) });

function saved(bytes) {
  const path = join(newFolder(), "file");
  fs.writeFileSync(path, bytes);
  return path;
}

async function fill(database) {
  await attach(database, addEntry(database, { Title: "mail", Password: protect(PASSWORD), Notes: NOTE }), "scan", SCAN);
}

const keyXml = async (version) => `${Buffer.from(await kdbxweb.Credentials.createKeyFileWithHash(KEY, version))}`;
const withKeyFile = async (keyFile, options) =>
  saved(await savedByKdbxweb(fill, { keyFile: Uint8Array.from(Buffer.from(keyFile)), kdf: "Aes", ...options }));

describe("the KDBX example opens", () => {
  const keePassXC = (args, input) => execFileSync("keepassxc-cli", [...args, "--quiet"], { input, stdio: "pipe" });

  withKeePassXC("a database that KeePassXC has just made, with a password, a key file or both", () => {
    for (const [hasPassword, hasKeyFile] of [
      [true, false],
      [false, true],
      [true, true],
    ]) {
      const folder = newFolder();
      const [path, keyPath, line] = [join(folder, "new.kdbx"), join(folder, "new.keyx"), hasPassword ? "word\n" : ""];
      const setKeys = [...(hasPassword ? ["--set-password"] : []), ...(hasKeyFile ? ["--set-key-file", keyPath] : [])];
      const keys = [...(hasPassword ? [] : ["--no-password"]), ...(hasKeyFile ? ["--key-file", keyPath] : [])];
      keePassXC(["db-create", ...setKeys, path], line + line);
      keePassXC(["add", ...keys, "--password-prompt", path, "mail"], `${line}hunter2\n`);
      expect(run(["show", path, "mail", ...keys], { password: "word" })).toEqual(printed("hunter2\n"));
    }
  });

  linux("KDBX 3.1 and 4 with a key file alone, or with an empty password too", async () => {
    for (const major of [3, 4]) {
      const args = async (password) => [
        "show",
        await withKeyFile(KEY, { major, password }),
        "mail",
        "--key-file",
        saved(KEY),
      ];
      expect(run(await args(null), { password: "" })).toEqual(printed(`${PASSWORD}\n`));
      expect(run(await args(""), { password: "" })).toEqual(printed(`${PASSWORD}\n`));
    }
  });

  linux("KDBX 3.1 whose attachments are protected, or lie in their entry", async () => {
    const fillOddly = async (database) => {
      const entry = addEntry(database, { Title: "mail", Password: protect(PASSWORD) });
      entry.binaries.set("pooled", await database.createBinary(protect("in the pool")));
      entry.binaries.set("inline", Uint8Array.from(SCAN).buffer);
    };
    const path = saved(await savedByKdbxweb(fillOddly, { major: 3 }));
    expect(run(["attachment", path, "mail", "pooled"])).toEqual(printed("in the pool"));
    expect(run(["attachment", path, "mail", "inline"], { encoding: "hex" })).toEqual(printed(SCAN.toString("hex")));
    expect(run(["show", path, "mail"])).toEqual(printed(`${PASSWORD}\n`));
  });
});

describe("a key file", () => {
  const keyOf = async (bytes) => hexOf(await readKeyFile(saved(bytes), new SecureHeap()));
  const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");

  test("gives the key that is in it, in each format and however it was saved", async () => {
    const documents = [await keyXml(1), await keyXml(2)];
    const resaved = documents.map((text) => `\ufeff${text.replaceAll("\n", "\r\n")}\r\n`);
    for (const file of [KEY, KEY.toString("hex"), KEY.toString("hex").toUpperCase(), ...documents, ...resaved]) {
      expect(await keyOf(file)).toBe(KEY.toString("hex"));
    }
  });

  test("of any other kind gives its hash, as in KeePass", async () => {
    const almostHex = [`${KEY.toString("hex")}\n`, `0x${KEY.toString("hex", 1)}`];
    const almostXml = [
      "<?xml?><Other><Key><Data>AAAA</Data></Key></Other>",
      "<KeyFile><Key>",
      "<KeyFile/>",
      `A note\n${await keyXml(1)}`,
    ];
    for (const file of ["", noise(31), noise(64), noise(100_000), ...almostHex, ...almostXml]) {
      expect(await keyOf(file)).toBe(sha256(file));
    }
  });

  test("that is XML and cannot be right says why", async () => {
    const text = await keyXml(2);
    await expect(keyOf(text.replace(/Hash="..../, 'Hash="0000'))).rejects.toThrow("does not match its hash");
    await expect(keyOf(text.replace(/(?<=">\s+)\w{8}/, "no-digit"))).rejects.toThrow("is not hex");
    await expect(keyOf(text.replace("2.0<", "3.0<"))).rejects.toThrow("version is not supported");
    await expect(keyOf(Buffer.from(`\ufeff${text}`, "utf16le"))).rejects.toThrow("UTF-16");
  });

  test("with any edit gives a key or says what is wrong, and leaves nothing else", async () => {
    const [heap, path] = [new SecureHeap(), saved("")];
    const survives = async (text, at, count, added) => {
      fs.writeFileSync(path, text.slice(0, at) + added + text.slice(at + count));
      const outcome = await readKeyFile(path, heap).then(
        (key) => key.dispose() ?? "a key",
        (error) => error.message,
      );
      expect(outcome).toMatch(/^a key$|^The key file/);
      expect(heap.stats().secrets).toBe(0);
    };
    const added = fc.string({ unit: fc.constantFrom(...'<>/&"=!? 0A'), maxLength: 2 });
    const texts = fc.constantFrom(await keyXml(1), await keyXml(2));
    await fc.assert(fc.asyncProperty(texts, fc.nat(300), fc.nat(3), added, survives), PROPERTY);
  });

  linux("that is wrong, missing or not enough is named", async () => {
    const path = await withKeyFile(KEY, { major: 3 });
    expect(run(["list", path])).toEqual(refusal(/^Wrong password, or the database also needs a key file/));
    expect(run(["list", path, "--key-file", saved("other")])).toEqual(refusal(/^Wrong password or key file/));
    expect(run(["list", path, "--key-file", saved(KEY), "--no-password"])).toEqual(refusal(/also needs a password/));
    expect(run(["list", path, "--key-file", `${path}x`])).toEqual(refusal(/^There is no file/));
  });
});

test("KDBX 3.1 that is changed or cut at any byte gives the right password, or says plainly what is wrong", async () => {
  const whole = await savedByKdbxweb((database) => addEntry(database, { Password: protect("hunter2") }), { major: 3 });
  const heap = new SecureHeap();
  const key = await deriveKey(
    { password: SecureBuffer.fromString(MASTER, { heap }) },
    readHeader(whole, new Cursor(whole)).kdf,
  );
  const outcomeOf = (file, cursor = new Cursor(file)) => {
    try {
      const header = readHeader(file, cursor);
      const contents = readKdbx3(header, cursor, heap)(key);
      if (!contents) return "Wrong key";
      const database = new Database(header, contents);
      return database.open(database.entries[0].password).exposeString();
    } catch (error) {
      return error.message;
    }
  };
  expect(outcomeOf(whole)).toBe("hunter2");
  for (let at = 0; at < whole.length; at++) {
    expect(outcomeOf(whole.subarray(0, at))).toMatch(/^The database is damaged|^This is not/);
    expect(outcomeOf(Buffer.from(whole).fill(whole[at] ^ 1, at, at + 1))).toMatch(
      /^(hunter2$|The database|This is|Wrong key)/,
    );
  }
});

linux("KDBX 3.1 and its key file leave secrets in locked pages only, and none at the end", async () => {
  const [xml, other] = [await keyXml(1), marker(5000, 9)];
  for (const [keyFile, traces] of [
    [xml, [KEY, Buffer.from(KEY).reverse(), KEY.toString("base64")]],
    [other, [other.subarray(-200), createHash("sha256").update(other).digest()]],
  ]) {
    const args = ["attachment", await withKeyFile(keyFile, { major: 3 }), "mail", "scan", "--key-file", saved(keyFile)];
    const { places, output } = await searched(newFolder(), args, [...SECRETS, ...traces, SCAN], {
      steps: ["walked", "locked"],
    });
    expect(output).toEqual(SCAN);
    expect(places).toEqual({ walked: [LOCKED], locked: [] });
  }
});
