const { spawnSync } = require("node:child_process");
const fs = require("node:fs");
const { join } = require("node:path");
const { hashRaw } = require("@node-rs/argon2");
const { SealedBuffer, SecureBuffer } = require("lockbuf");
const { argon2 } = require("lockbuf/crypto");
const { Cursor } = require("../../build/examples/kdbx/cursor");
const { readHeader } = require("../../build/examples/kdbx/header");
const { deriveKey } = require("../../build/examples/kdbx/key");
const { readKdbx4 } = require("../../build/examples/kdbx/kdbx4");
const { openText, walk } = require("../../build/examples/kdbx/xml");
const { marker, scratchFolders, testIf } = require("../support/helpers");
const kdbx = require("../support/kdbx");
const { AES_KDF, ARGON2, byHand, COMPOSITE, protector, SEED, u32, u64 } = require("../support/kdbx-by-hand");
const { LOCKED, MAIN, run, SECRETS, searched } = require("../support/kdbx-example");
const { isLinux, linux } = require("../support/parent");
const { onTerminal } = require("../support/terminal");

const { MASTER, PASSWORD, OLD_PASSWORD, NOTE, addEntry, attach, noise, protect, savedByKdbxweb } = kdbx;
const SCAN = noise(5000);
const withKeePassXC = testIf(isLinux && kdbx.hasKeePassXC, "needs keepassxc-cli on Linux");
const newFolder = scratchFolders();

function saved(bytes) {
  const path = join(newFolder(), "test.kdbx");
  fs.writeFileSync(path, bytes);
  return path;
}

const printed = (stdout) => ({ status: 0, stdout, stderr: "" });
const refusal = (message) => ({ status: 1, stdout: "", stderr: expect.stringMatching(message) });

const field = (key, value, attributes = "") => `<String><Key>${key}</Key><Value${attributes}>${value}</Value></String>`;
const documentOf = (entries) => `<KeePassFile><Root><Group>${entries}</Group></Root></KeePassFile>`;
const ONE_ENTRY = documentOf(`<Entry>${field("Title", "mail")}${field("Password", "hunter2")}</Entry>`);

/** Whatever could put the key stream out of step comes before "mail". */
async function fillSample(database) {
  addEntry(database, { Title: "empty", Password: protect(""), Notes: "" });
  const bank = addEntry(database, { Title: protect("bank <&> é"), Password: protect(OLD_PASSWORD) });
  await attach(database, bank, "old.txt", Buffer.from("old"));
  bank.pushHistory();
  bank.binaries.clear();
  bank.fields.set("Password", protect("new"));
  bank.fields.set("PIN", protect("1234"));
  database.remove(addEntry(database, { Title: "mail", Password: protect("deleted") }));
  const gone = database.createGroup(database.getDefaultGroup(), "Gone");
  addEntry(database, { Title: "gone", Password: protect("x") }, gone);
  database.remove(gone);
  const work = database.createGroup(database.getDefaultGroup(), "Work");
  addEntry(database, { Title: "twin", Password: protect("first") });
  addEntry(database, { Title: "twin", Password: protect("second") }, work);
  addEntry(database, { Title: `"Q&A" <'🔑'>`, Password: protect("é🔑") }, work);
  const mail = addEntry(database, { Title: "mail", Password: protect(PASSWORD), Notes: NOTE }, work);
  await attach(database, mail, "nothing", Buffer.alloc(0));
  await attach(database, mail, "a&b.png", SCAN);
}

function expectSample(path) {
  const { stdout } = run(["list", path]);
  expect(stdout.trimEnd().split("\n").sort()).toEqual([`"Q&A" <'🔑'>`, "bank <&> é", "empty", "mail", "twin", "twin"]);
  expect(run(["show", path, "mail"])).toEqual(printed(`${PASSWORD}\n`));
  expect(run(["show", path, "bank <&> e\u0301"])).toEqual(printed("new\n"));
  expect(run(["show", path, "empty"])).toEqual(printed("\n"));
  expect(run(["attachment", path, "mail", "a&b.png"], { encoding: "hex" })).toEqual(printed(SCAN.toString("hex")));
  expect(run(["attachment", path, "mail", "nothing"])).toEqual(printed(""));
}

describe("the KDBX example reads", () => {
  for (const settings of [
    { kdf: "Aes", cipher: "ChaCha20", gzip: false, major: 3, minor: 1 },
    { kdf: "Argon2d", cipher: "Aes", gzip: false, minor: 0 },
    { kdf: "Argon2d", cipher: "ChaCha20", gzip: true, minor: 1 },
    { kdf: "Argon2id", cipher: "ChaCha20", gzip: false, minor: 1 },
    { kdf: "Aes", cipher: "Aes", gzip: true, minor: 1 },
  ]) {
    const { kdf, cipher, gzip, major = 4, minor } = settings;
    const name = `KDBX ${major}.${minor} with a key from ${kdf}, encrypted by ${cipher}, ${gzip ? "" : "not "}compressed`;
    linux(name, async () => {
      expect(run(["show", saved(await savedByKdbxweb(fillSample, settings)), "mail"])).toEqual(
        printed(`${PASSWORD}\n`),
      );
    });
    // Argon2id is the default, which the test of history below has KeePassXC save.
    if (kdf === "Argon2id") continue;
    withKeePassXC(`${name}, as KeePassXC saves it`, async () => {
      const path = saved(await savedByKdbxweb(fillSample, settings));
      kdbx.saveWithKeePassXC(path, "empty");
      expect(run(["show", path, "mail"])).toEqual(printed(`${PASSWORD}\n`));
    });
  }

  linux("past history, the recycle bin, empty values and protected titles", async () => {
    const path = saved(await savedByKdbxweb(fillSample));
    expectSample(path);
    expect(run(["show", path, "gone"])).toEqual(refusal(/"gone" is in the recycle bin/));
    expect(run(["attachment", path, "bank <&> é", "old.txt"])).toEqual(refusal(/no attachment "old.txt". It has none/));
  });

  withKeePassXC("the same as KeePassXC saves them", async () => {
    const path = saved(await savedByKdbxweb(fillSample));
    kdbx.saveWithKeePassXC(path, "empty");
    expectSample(path);
  });

  linux("the same from KDBX 3.1", async () => expectSample(saved(await savedByKdbxweb(fillSample, { major: 3 }))));

  withKeePassXC("the same from KDBX 3.1, as KeePassXC saves them", async () => {
    const path = saved(await savedByKdbxweb(fillSample, { major: 3 }));
    kdbx.saveWithKeePassXC(path, "empty");
    expect(fs.readFileSync(path).readUInt16LE(10)).toBe(3);
    expectSample(path);
  });

  linux("the first of two entries with one title and says so, or the one that is chosen", async () => {
    const path = saved(await savedByKdbxweb(fillSample));
    const choices = /: 1 in (Passwords, 2 in Work|Work, 2 in Passwords)\. This is the first/;
    const first = run(["show", path, "twin"]);
    expect(first).toMatchObject({ status: 0, stderr: expect.stringMatching(choices) });
    const inOrder = first.stderr.includes("1 in Work") ? ["second\n", "first\n"] : ["first\n", "second\n"];
    expect(first.stdout).toBe(inOrder[0]);
    expect(run(["show", path, "twin", "--nth", "2"])).toEqual(printed(inOrder[1]));
    expect(run(["show", path, "twin", "--nth", "3"])).toEqual(refusal(/from 1 to 2/));
  });

  linux("Argon2's older version, its secret and its associated data", async () => {
    const [secret, aad] = [marker(20, 21), marker(12, 22)];
    const theirs = await hashRaw(COMPOSITE, {
      salt: SEED,
      memoryCost: 64,
      timeCost: 2,
      parallelism: 2,
      version: 0,
      secret,
    });
    // No other library here takes associated data. The tests of `argon2` check it against RFC 9106.
    const cost = { salt: SEED, memoryKiB: 64, passes: 2, lanes: 2, size: 32 };
    const ours = (await argon2("argon2id", SecureBuffer.from(COMPOSITE), { ...cost, aad })).use(Buffer.from);
    for (const options of [
      { kdf: { ...ARGON2, V: u32(0x10), K: secret }, derived: theirs },
      { kdf: { ...ARGON2, A: aad }, derived: ours },
    ]) {
      expect(run(["show", saved(byHand(ONE_ENTRY, options)), "mail"])).toEqual(printed("hunter2\n"));
    }
  });

  linux("XML in the forms that other writers may choose", () => {
    const hide = protector();
    const entries = [
      `<Entry/><Entry><String><Key>Password</Key><Value Protected="True"/></String></Entry>`,
      `<Entry><!-- <Entry> -->${field("PIN", `\r\n ${hide("12345")}&#10;`, " Protected = 'true'")}`,
      `<String><Value>a&#x26;b&#233;</Value><Key>Title</Key></String>`,
      `${field("Password", "<![CDATA[<&]]]>&lt;\r\n&#13;&#x1F511;", ' ProtectInMemory="True" x=">"')}</Entry >`,
      `<Entry>${field("Title", "last")}${field("Password", hide("in step"), ' Protected="True"')}</Entry>`,
    ];
    const path = saved(byHand(`\ufeff<?xml version="1.0"?>\r\n${documentOf(entries.join("\r\n"))}`));
    expect(run(["list", path])).toEqual(printed("\n\na&bé\nlast\n"));
    expect(run(["show", path, "a&bé"])).toEqual(printed("<&]<\n\r🔑\n"));
    expect(run(["show", path, "last"])).toEqual(printed("in step\n"));
  });

  linux("the same XML wherever its pieces end", () => {
    const text = `<?xml?><a x='/>'><b/><!-- <c> --><Key>k</Key><v>1&amp;<![CDATA[</v>]]]><!---->€</v><w>QUI=</w></a>`;
    const xml = SealedBuffer.concat([text]);
    for (let size = 1; size <= text.length; size++) {
      const [names, found] = [[], {}];
      const visitor = {
        open: (name) => names.push(name) > 0 && name === "Key",
        close: (content) =>
          Object.assign(found, { [names.pop()]: { ...content, text: openText(xml, content).exposeString() } }),
      };
      walk({ chunks: () => xml.chunks({ size }) }, visitor);
      expect(Object.keys(found)).toEqual(["b", "Key", "v", "w", "a"]);
      expect(found).toMatchObject({
        b: { text: "" },
        Key: { exposed: "k" },
        v: { text: "1&</v>]€", exposed: "" },
        w: { digits: 3 },
      });
    }
  });
});

describe("the KDBX example says plainly what is wrong with", () => {
  linux("a command line, and helps when asked", () => {
    for (const args of [[], ["list"], ["show", "file"], ["list", "file", "more"], ["open", "file"], ["--key-file"]]) {
      expect(run(args)).toEqual(refusal(/^Usage/));
    }
    expect(run(["--help"])).toEqual(printed(expect.stringMatching(/^Usage/)));
  });

  linux("a password, a title or a path", () => {
    const path = saved(byHand(ONE_ENTRY));
    expect(run(["list", path], { password: "wrong" })).toEqual(refusal(/^Wrong password/));
    expect(run(["show", path, "bank"])).toEqual(refusal(/^There is no entry "bank"\.\n$/));
    expect(run(["list", `${path}x`])).toEqual(refusal(/^There is no file/));
    expect(run(["list", newFolder()])).toEqual(refusal(/^Cannot read/));
  });

  linux("a file of another kind", async () => {
    for (const [file, message] of [
      [byHand(ONE_ENTRY).fill(5, 10, 11), /^This is a KDBX 5 database/],
      [await savedByKdbxweb(fillSample, { keyFile: new Uint8Array(marker()).buffer }), /needs a key file/],
      [Buffer.from("03d9a29a65fb4bb5", "hex"), /KeePass 1/],
      ["", /not a KeePass database/],
      [byHand(ONE_ENTRY, { cipher: "ad68f29f576f4bb9a36ad47af965346c" }), /cipher is not supported/],
      [byHand(ONE_ENTRY, { innerCipher: 1 }), /inner cipher is not supported/],
    ]) {
      expect(run(["list", saved(file)])).toEqual(refusal(message));
    }
  });

  linux("a header that asks for days or terabytes, before it asks for the password", () => {
    const terabyte = { ...ARGON2, M: u64(2 ** 40) };
    for (const [kdf, message] of [
      [{ ...AES_KDF, R: u64(1e13) }, /^The database asks for 10,000,000,000,000 rounds/],
      [terabyte, /^The database asks for Argon2 with 1,048,576 MiB/],
      [{ ...ARGON2, M: u64(2 ** 30), I: u64(100_000) }, /100,000 passes/],
      [{ ...ARGON2, M: u64(16_384), I: u64(2e6) }, /2,000,000 passes/],
    ]) {
      const { status, stderr } = spawnSync(process.execPath, [MAIN, "list", saved(byHand(ONE_ENTRY, { kdf }))]);
      expect({ status, stderr: `${stderr}` }).toEqual({ status: 1, stderr: expect.stringMatching(message) });
    }
  });

  linux("a damaged file", () => {
    const whole = byHand(ONE_ENTRY);
    for (const file of [
      whole.subarray(0, -36),
      Buffer.from(whole).fill(0, whole.length - 36),
      byHand(ONE_ENTRY, { compression: 1 }),
      byHand(ONE_ENTRY, { kdf: { ...ARGON2, P: u32(0) } }),
      byHand(ONE_ENTRY.slice(0, -14)),
      byHand(documentOf(`<Entry>${field("Title", "a & b")}</Entry>`)),
      byHand(documentOf(`<Entry>${field("Notes", "a <secret")}</Entry>`)),
      byHand("no XML"),
    ]) {
      expect(run(["list", saved(file)])).toEqual(refusal(/^The database is damaged: [^\n]+\.\n$/));
    }
  });

  linux("a file that is changed or cut at any byte", async () => {
    const whole = byHand(ONE_ENTRY);
    const key = await deriveKey(
      { password: SecureBuffer.fromString(MASTER) },
      readHeader(whole, new Cursor(whole)).kdf,
    );
    const open = (file, cursor = new Cursor(file)) => {
      const contents = readKdbx4(readHeader(file, cursor), cursor)(key);
      if (!contents) throw new Error("Wrong password");
      return contents.xml;
    };
    expect(open(whole).use((bytes) => `${bytes}`)).toBe(ONE_ENTRY);
    const plain = /^(The database is damaged|This is|Wrong password)/;
    for (let at = 0; at < whole.length; at++) {
      expect(() => open(whole.subarray(0, at))).toThrow(plain);
      expect(() => open(Buffer.from(whole).fill(whole[at] ^ 1, at, at + 1))).toThrow(plain);
    }
  });
});

describe("on a terminal, the KDBX example", () => {
  linux("asks for the password, and shows no progress for a quick unlock", async () => {
    const terminal = onTerminal([process.execPath, MAIN, "show", saved(byHand(ONE_ENTRY)), "mail"]);
    await terminal.shows("Master password: ");
    terminal.type(`${MASTER}\r`);
    const { code, screen } = await terminal.finish();
    expect({ code, screen: screen.replaceAll("\r", "") }).toEqual({ code: 0, screen: "Master password: \nhunter2\n" });
  });

  linux("shows the progress of a slow unlock that was allowed, which Ctrl-C ends", async () => {
    const path = saved(byHand(ONE_ENTRY, { kdf: { ...AES_KDF, R: u64(1e13) } }));
    const terminal = onTerminal([process.execPath, MAIN, "list", path, "--any-cost"]);
    await terminal.shows("Master password: ");
    terminal.type(`${MASTER}\r`);
    await terminal.shows("Deriving the key: 0%");
    terminal.type("\x03");
    expect(await terminal.finish()).toMatchObject({ signal: "SIGINT", restored: true });
  });
});

describe("under a limit of 8 MiB, the KDBX example has secrets in locked pages only, and none at its end", () => {
  linux("with a password that is not protected, and has entities", async () => {
    const escaped = PASSWORD.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
    const path = saved(byHand(documentOf(`<Entry>${field("Title", "mail")}${field("Password", escaped)}</Entry>`)));
    const { places, output } = await searched(newFolder(), ["show", path, "mail"], SECRETS);
    expect(`${output}`).toBe(`${PASSWORD}\n`);
    expect(places).toEqual({ walked: [LOCKED], printing: [LOCKED], locked: [] });
  });

  linux("with notes, and passwords in an entry's history", async () => {
    const { places } = await searched(newFolder(), ["show", saved(await savedByKdbxweb(fillSample)), "mail"], SECRETS);
    expect(places).toEqual({ walked: [LOCKED], printing: [LOCKED], locked: [] });
  });

  linux("the control: where the XML becomes strings, the notes are still there at the end", async () => {
    const { places } = await searched(newFolder(), ["list", saved(await savedByKdbxweb(fillSample))], [NOTE], {
      steps: ["locked"],
      env: { KDBX_CONTROL: "1" },
    });
    expect(places.locked).toContain("");
  });
});
