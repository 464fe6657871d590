const { spawnSync } = require("node:child_process");
const fs = require("node:fs");
const { dirname, join } = require("node:path");
const { setTimeout: sleep } = require("node:timers/promises");
const { argon2id } = require("hash-wasm");
const { SecureBuffer } = require("lockbuf");
const { totp } = require("lockbuf/crypto");
const { URI } = require("otpauth");
const sodium = require("sodium-native");
const { DISPLAYS } = require("../support/desktop/displays");
const { sessions, testWith } = require("../support/desktop/session");
const { EXPORTS, LOGIN } = require("../support/exports");
const { marker, scratchFolders } = require("../support/helpers");
const { linux, withLimits } = require("../support/parent");
const { placesOfAny } = require("../support/search");
const { onTerminal } = require("../support/terminal");

const VAULT = join(__dirname, "../../build/examples/vault/main.js");
/** Long, since the allocator soon overwrites a short copy by luck. ENTRY has characters that JSON escapes. */
const [MASTER, ENTRY, SEED] = [marker(200, 1), marker(200, 2), marker(200, 3)];
const BASE32 = SecureBuffer.from(SEED).exposeString("base32");
const [HEADER_BYTES, NONCE_BYTES, TAG_BYTES] = [44, 24, 16];
const LOCKED = "lo dd wf";
/** Written by the commands `init`, `add` and `add-totp` as they were released. */
const RELEASED_FILE =
  "bG9ja2J1ZiB2YXVsdCAxCgABAAAAAAADAAAABKGj4xmqIiiaViqKVeIR8IUgy/DgcJDi1WEONrl7UwAVaSqTERJVVotWUBE79SjYxOgX2huqZ/pc" +
  "tAYg2pSA3K8AeVBlNbvyo/uJokDY9oeyIlJDPzmfEPzCXe/2cFAKEhIVmexL4/V9jB36DD22BaLJdHO+w+8NpnFwt4K/rYX96UpDeFbo";
const newFolder = scratchFolders();
const newSession = sessions();

const newPath = () => join(newFolder(), "vault");
function csvWith(text) {
  const path = join(newFolder(), "export.csv");
  fs.writeFileSync(path, text);
  return path;
}

const fileOf = (path) => fs.readFileSync(path);

function keyOf(header, password) {
  const [memorySize, iterations, parallelism] = [16, 20, 24].map((at) => header.readUInt32BE(at));
  const salt = header.subarray(28, HEADER_BYTES);
  return argon2id({ password, salt, memorySize, iterations, parallelism, hashLength: 32, outputType: "binary" });
}

/** The entries, as other libraries read them. */
function entriesOf(path, key) {
  const file = fileOf(path);
  const [header, rest] = [file.subarray(0, HEADER_BYTES), file.subarray(HEADER_BYTES)];
  const [nonce, encrypted] = [rest.subarray(0, NONCE_BYTES), rest.subarray(NONCE_BYTES)];
  const text = Buffer.alloc(encrypted.length - TAG_BYTES);
  sodium.crypto_aead_xchacha20poly1305_ietf_decrypt(text, null, encrypted, header, nonce, key);
  return JSON.parse(text).entries;
}

/** A vault that other libraries wrote, with costs that take no time. */
async function vaultWith(entries, password = MASTER) {
  const costs = Buffer.from("000000400000000100000001", "hex");
  const header = Buffer.concat([Buffer.from("lockbuf vault 1\n"), costs, marker(16, 4)]);
  const [key, nonce] = [Buffer.from(await keyOf(header, password)), marker(NONCE_BYTES, 5)];
  const text = Buffer.from(JSON.stringify({ entries }));
  const encrypted = Buffer.alloc(text.length + TAG_BYTES);
  sodium.crypto_aead_xchacha20poly1305_ietf_encrypt(encrypted, text, header, null, nonce, key);
  const path = newPath();
  fs.writeFileSync(path, Buffer.concat([header, nonce, encrypted]), { mode: 0o600 });
  return { path, key };
}

const MAIL = { name: "mail", password: `${ENTRY}`, seed: BASE32 };

function piped(path, args, lines, limits = {}) {
  const [program, ...rest] = withLimits(limits, [process.execPath, VAULT, path, ...args]);
  return spawnSync(program, rest, { input: lines.map((line) => `${line}\n`).join(""), encoding: "utf8" });
}

const refusal = (message) => ({ status: 1, stdout: "", stderr: expect.stringMatching(message) });

/** A period may end while the command runs. */
function expectCurrentCode(uri, command) {
  const code = () => `${URI.parse(uri).generate()}\n`;
  const [before, { stdout }, after] = [code(), command(), code()];
  expect([before, after]).toContain(stdout);
}

/** A SIGCONT that came before the stop would be lost. */
async function resume(child) {
  while (!/^State:\tT/m.test(fs.readFileSync(`/proc/${child.pid}/status`, "utf8"))) await sleep(1);
  child.kill("SIGCONT");
}

/**
 * Runs a command on a terminal. A step is a prompt and its answer, or the name of a pause. At each, the process is
 * searched for what `secrets` gives then, and for the secrets that every test uses.
 */
async function searched(path, args, steps, secrets, env = {}) {
  const command = [process.execPath, "-r", require.resolve("./children/vault-pauses"), VAULT, path, ...args];
  const terminal = onTerminal(command, { env: { ...process.env, ...env } });
  const known = [MASTER, ENTRY, JSON.stringify(`${ENTRY}`), SEED, BASE32, BASE32.toLowerCase()];
  const places = {};
  for (const step of [...steps, "open", "locked"]) {
    const [label, answer] = typeof step === "string" ? [`[${step}]`] : step;
    await terminal.shows(label);
    places[label] = placesOfAny([...known, ...(await secrets())], terminal.child.pid);
    if (answer) terminal.type(`${answer}\r`);
    else await resume(terminal.child);
  }
  const { code, restored, screen } = await terminal.finish();
  expect({ code, restored }).toEqual({ code: 0, restored: true });
  return { places, screen: screen.replace(/\[(argon2|(en|de)crypt|(parse|stringify)Json|totp|open|locked)\]|\r/g, "") };
}

/** That it finds the secrets in locked pages, at each step but the first and the last, shows that it is looking. */
function expectLockedOnly(places, empty = ["[locked]"]) {
  const expected = Object.keys(places).map((step, index) => [
    step,
    index === 0 || empty.includes(step) ? [] : [LOCKED],
  ]);
  expect(places).toEqual(Object.fromEntries(expected));
}

const OPENING = [["Master password: ", MASTER], "argon2", "decrypt", "parseJson"];
const SAVING = ["stringifyJson", "encrypt"];

describe("the example vault has secrets in locked pages only, and none once locked", () => {
  linux("init", async () => {
    const path = newPath();
    let key;
    const secrets = async () => {
      if (fs.existsSync(path)) key ??= Buffer.from(await keyOf(fileOf(path), MASTER));
      return key ? [key] : [];
    };
    const steps = [["New master password: ", MASTER], ["Once more: ", MASTER], "argon2", ...SAVING];
    expectLockedOnly((await searched(path, ["init"], steps, secrets)).places, ["[open]", "[locked]"]);
    expect(entriesOf(path, key)).toEqual([]);
    expect(fs.statSync(path).mode & 0o777).toBe(0o600);
    const [memoryKiB, passes, lanes] = [16, 20, 24].map((at) => fileOf(path).readUInt32BE(at));
    expect({ memoryKiB, passes, lanes }).toEqual({ memoryKiB: 65_536, passes: 3, lanes: 4 });
  });

  linux("add and add-totp", async () => {
    const { path, key } = await vaultWith([]);
    for (const [command, ...prompts] of [
      ["add", ["Password for mail: ", ENTRY], ["Once more: ", ENTRY]],
      ["add-totp", ["TOTP seed for mail: ", `otpauth://totp/mail?secret=${BASE32.toLowerCase()}`]],
    ]) {
      const { places, screen } = await searched(path, [command, "mail"], [...OPENING, ...prompts, ...SAVING], () => [
        key,
      ]);
      expectLockedOnly(places);
      expect(screen).toBe(`Master password: \n${prompts.map(([label]) => `${label}\n`).join("")}`);
    }
    expect(entriesOf(path, key)).toEqual([MAIL]);
  });

  linux("generate", async () => {
    const { path, key } = await vaultWith([MAIL]);
    const secrets = () => [key, ...entriesOf(path, key).map((entry) => entry.password)];
    expectLockedOnly((await searched(path, ["generate", "bank"], [...OPENING, ...SAVING], secrets)).places);
    expect(entriesOf(path, key)).toEqual([MAIL, { name: "bank", password: expect.stringMatching(/^[A-Za-z\d]{24}$/) }]);
  });

  linux("import", async () => {
    const { path, key } = await vaultWith([]);
    const csv = csvWith(`name,url,username,password\nmail,,,"${`${ENTRY}`.replaceAll('"', '""')}"\n`);
    expectLockedOnly((await searched(path, ["import", csv], [...OPENING, ...SAVING], () => [key])).places);
    expect(entriesOf(path, key)).toEqual([{ name: "mail", password: `${ENTRY}` }]);
  });

  linux("list and get", async () => {
    const { path, key } = await vaultWith([MAIL, { name: "bank", password: "x" }]);
    for (const [args, output] of [
      [["list"], "bank\nmail"],
      [["get", "mail"], ENTRY],
    ]) {
      const { places, screen } = await searched(path, args, OPENING, () => [key]);
      expectLockedOnly(places);
      expect(screen).toBe(`Master password: \n${output}\n`);
    }
  });

  linux("totp", async () => {
    const { path, key } = await vaultWith([MAIL]);
    const started = Date.now();
    const { places, screen } = await searched(path, ["totp", "mail"], [...OPENING, "totp"], () => [key]);
    expectLockedOnly(places);
    const codes = [];
    for (let time = started; time < Date.now() + 30_000; time += 30_000)
      codes.push(totp(SecureBuffer.from(SEED), { time }));
    expect(codes.map((code) => `Master password: \n${code}\n`)).toContain(screen);
  });

  linux("the control: with JSON.parse on the way, the entries are still there once it has locked", async () => {
    const { path } = await vaultWith([MAIL]);
    const { places } = await searched(path, ["list"], OPENING, () => [], { VAULT_CONTROL: "1" });
    expect(places["[locked]"]).toContain("");
  });
});

describe("the example vault's file is left as it was", () => {
  linux("by a command that is refused", async () => {
    const { path } = await vaultWith([MAIL]);
    const before = fileOf(path);
    for (const [args, lines, message] of [
      [["init"], ["a", "a"], /exists already/],
      [["add", "bank"], ["wrong", "x"], /Wrong password/],
      [["add", "bank"], [MASTER, ""], /Nothing was entered/],
      [["generate", "mail"], [MASTER], /password for "mail" already/],
      [["add-totp", "bank"], [MASTER, "ABC1"], /not base32/],
      [["add-totp", "bank"], [MASTER, `otpauth://hotp/bank?secret=${BASE32}&counter=1`], /HOTP/],
      [["get", "bank"], [MASTER], /no password for "bank"/],
      [["replace", "bank"], [MASTER, "x"], /no password for "bank"/],
      [["replace", "mail"], [MASTER, ""], /Nothing was entered/],
      [["remove", "bank"], [MASTER], /no entry "bank"/],
      [["import", csvWith("url,username,password\na,b,c\na,b,c,d")], [MASTER], /more cells in row 3/],
      [["add", "my", "bank"], [], /Usage/],
    ]) {
      expect(piped(path, args, lines)).toMatchObject(refusal(message));
    }
    expect(fileOf(path)).toEqual(before);
    expect(fs.readdirSync(dirname(path))).toEqual(["vault"]);
  });

  linux("by a slip in a new password", async () => {
    const { path, key } = await vaultWith([MAIL]);
    for (const [command, name] of [
      ["add", "bank"],
      ["replace", "mail"],
    ]) {
      const terminal = onTerminal([process.execPath, VAULT, path, command, name]);
      for (const [label, answer] of [OPENING[0], [`Password for ${name}: `, "secret"], ["Once more: ", "secert"]]) {
        await terminal.shows(label);
        terminal.type(`${answer}\r`);
      }
      expect(await terminal.finish()).toMatchObject({ code: 1, screen: expect.stringContaining("passwords differ") });
    }
    expect(entriesOf(path, key)).toEqual([MAIL]);
  });

  linux("by a save that cannot be finished, or that meets another", async () => {
    const { path } = await vaultWith([MAIL]);
    const before = fileOf(path);
    expect(piped(path, ["generate", "bank"], [MASTER], { fsize: 100 })).toMatchObject(refusal(/EFBIG/));
    expect(fs.readdirSync(dirname(path))).toEqual(["vault"]);
    fs.writeFileSync(`${path}.lock`, "");
    expect(piped(path, ["generate", "bank"], [MASTER])).toMatchObject(refusal(/another command is saving/));
    expect(fileOf(path).equals(before)).toBe(true);
  });

  linux("by a command that another has overtaken", async () => {
    const { path, key } = await vaultWith([]);
    const slow = onTerminal([process.execPath, VAULT, path, "generate", "slow"]);
    await slow.shows("Master password: ");
    expect(piped(path, ["generate", "quick"], [MASTER]).status).toBe(0);
    slow.type(`${MASTER}\r`);
    expect(await slow.finish()).toMatchObject({ code: 1, screen: expect.stringContaining("has changed") });
    expect(entriesOf(path, key).map((entry) => entry.name)).toEqual(["quick"]);
  });

  linux("by an init that was asking for a password when the file appeared", async () => {
    const path = newPath();
    const init = onTerminal([process.execPath, VAULT, path, "init"]);
    await init.shows("New master password: ");
    fs.writeFileSync(path, "precious");
    init.type("a\r");
    await init.shows("Once more: ");
    init.type("a\r");
    expect(await init.finish()).toMatchObject({ code: 1 });
    expect(`${fileOf(path)}`).toBe("precious");
  });
});

linux("the example vault imports each export, replaces no entry, and finds what it has imported", async () => {
  const old = { name: "Mail", password: "old" };
  const { path, key } = await vaultWith([old]);
  const names = ["Mail (2)", LOGIN.url, "Mail (3)", "Mail (4)", "Mail (5)", "Mail (6)"];
  const expected = Object.values(EXPORTS).map(({ text, columns }, index) => {
    expect(piped(path, ["import", csvWith(text)], [MASTER])).toMatchObject({ status: 0, stdout: "" });
    return { ...Object.fromEntries(Object.keys(columns).map((field) => [field, LOGIN[field]])), name: names[index] };
  });
  expect(entriesOf(path, key)).toEqual([old, ...expected]);
  expect(piped(path, ["find", "ZOË"], [MASTER]).stdout).toBe(`${names.toSorted().join("\n")}\n`);
  expect(piped(path, ["show", LOGIN.url], [MASTER]).stdout).toBe(`username: zoë\nurl: ${LOGIN.url}\n`);
});

linux("the example vault has a copy to go back to when a save in place is cut off halfway", async () => {
  const { path } = await vaultWith([MAIL, { name: "notes", password: "x".repeat(100_000) }]);
  const before = fileOf(path);
  fs.linkSync(path, `${path}.too`);
  for (const [how, signal] of [
    ["kill", "SIGKILL"],
    ["fail", null],
  ]) {
    const command = ["-r", require.resolve("./children/vault-cut"), VAULT, path, "generate", "bank"];
    const env = { ...process.env, VAULT_CUT: how, VAULT_INODE: fs.statSync(path).ino };
    expect(spawnSync(process.execPath, command, { input: MASTER, env }).signal).toBe(signal);
    expect(piped(path, ["list"], [MASTER])).toMatchObject(refusal(/vault\.lock is the vault as it was/));
    expect(fileOf(`${path}.lock`).equals(before)).toBe(true);
    fs.writeFileSync(path, before);
    fs.rmSync(`${path}.lock`);
  }
});

linux("the example vault refuses a file that is damaged anywhere, or is no vault", async () => {
  const { path } = await vaultWith([MAIL]);
  const whole = fileOf(path);
  const flipped = (at) => whole.map((byte, index) => (index === at ? byte ^ 0x40 : byte));
  for (const [content, message] of [
    ["", /not a vault/],
    [whole.subarray(0, 30), /damaged/],
    [whole.subarray(0, 50), /damaged/],
    ...[16, 20, 24].map((at) => [Buffer.from(whole).fill(0, at, at + 4), /damaged/]),
    ...[16, 18, 20, 24, 30, 50, 100].map((at) => [flipped(at), /damaged/]),
  ]) {
    fs.writeFileSync(path, content);
    expect(piped(path, ["list"], [MASTER])).toMatchObject(refusal(message));
  }
});

linux("the example vault takes a password however its accents are typed", async () => {
  const { path } = await vaultWith([MAIL], Buffer.from("caf\u00e9"));
  expect(piped(path, ["list"], ["cafe\u0301"]).stdout).toBe("mail\n");
});

linux("the example vault opens a file that its first release wrote, and adds to it", () => {
  const path = newPath();
  fs.writeFileSync(path, Buffer.from(RELEASED_FILE, "base64"));
  expect(piped(path, ["add", "bank"], ["correct horse", "new"])).toMatchObject({ status: 0 });
  expect(piped(path, ["list"], ["correct horse"]).stdout).toBe("bank\nmail\n");
  expect(piped(path, ["get", "mail"], ["correct horse"]).stdout).toBe('p"é\\ss\n');
  expectCurrentCode("otpauth://totp/mail?secret=JBSWY3DPEHPK3PXP", () =>
    piped(path, ["totp", "mail"], ["correct horse"]),
  );
});

linux("the example vault prints its usage when asked, and fails with it otherwise", () => {
  const usage = { status: 0, stdout: expect.stringMatching(/^Usage/), stderr: "" };
  expect(piped("--help", [], [])).toMatchObject(usage);
  expect(piped(newPath(), ["add", "-h"], [])).toMatchObject(usage);
  expect(piped(newPath(), [], [])).toMatchObject(refusal(/^Usage/));
});

linux("the example vault reports a missing folder or file before it asks for a password", () => {
  expect(piped(join(newPath(), "vault"), ["init"], ["a", "a"])).toMatchObject(refusal(/^There is no folder/));
  expect(piped(newPath(), ["list"], ["a"])).toMatchObject(refusal(/^There is no vault/));
});

linux("the example vault replaces a password or a seed and keeps the other, and removes an entry", async () => {
  const bank = { name: "bank", password: "x" };
  const { path, key } = await vaultWith([bank, MAIL]);
  expect(piped(path, ["replace", "mail"], [MASTER, "new"])).toMatchObject({ status: 0 });
  expect(entriesOf(path, key)).toEqual([bank, { ...MAIL, password: "new" }]);
  expect(piped(path, ["replace-totp", "mail"], [MASTER, "jbsw y3dp ehpk 3pxp"])).toMatchObject({ status: 0 });
  expect(entriesOf(path, key)).toEqual([bank, { name: "mail", password: "new", seed: "JBSWY3DPEHPK3PXP" }]);
  expect(piped(path, ["remove", "mail"], [MASTER])).toMatchObject({ status: 0 });
  expect(entriesOf(path, key)).toEqual([bank]);
});

linux("the example vault keeps the hash, the digits and the period of an otpauth URI", async () => {
  for (const settings of ["algorithm=SHA256", "digits=8", "period=60"]) {
    const { path } = await vaultWith([]);
    const uri = `otpauth://totp/Mail:ada?secret=JBSWY3DPEHPK3PXP&issuer=Mail&${settings}`;
    expect(piped(path, ["add-totp", "mail"], [MASTER, uri])).toMatchObject({ status: 0 });
    expectCurrentCode(uri, () => piped(path, ["totp", "mail"], [MASTER]));
  }
});

testWith(...DISPLAYS.X11.programs)(
  "the example vault is locked while its password is on the clipboard, until Ctrl-C",
  async () => {
    const session = newSession();
    const { other } = await DISPLAYS.X11.open(session);
    const { path, key } = await vaultWith([MAIL]);
    const command = [process.execPath, "-r", require.resolve("./children/vault-pauses"), VAULT, path, "copy", "mail"];
    const terminal = onTerminal(command, { env: session.env });
    await terminal.shows("Master password: ");
    terminal.type(`${MASTER}\r`);
    for (const step of ["argon2", "decrypt", "parseJson", "open", "locked"]) {
      await terminal.shows(`[${step}]`);
      if (step === "open") expect(placesOfAny([key], terminal.child.pid)).toEqual([LOCKED]);
      await resume(terminal.child);
    }
    await terminal.shows("Copied.");
    expect(await other.paste()).toBe(`${ENTRY}`);
    expect(placesOfAny([key, MASTER, BASE32], terminal.child.pid)).toEqual([]);
    terminal.type("\x03");
    expect(await terminal.finish()).toMatchObject({ signal: "SIGINT" });
    expect(await other.paste()).toBeUndefined();
  },
);

linux("the example vault shows the progress of a slow unlock on a terminal", async () => {
  const { path } = await vaultWith([]);
  const file = fileOf(path);
  file.writeUInt32BE(512 << 10, 16);
  file.writeUInt32BE(64, 20);
  fs.writeFileSync(path, file);
  const terminal = onTerminal([process.execPath, VAULT, path, "list"]);
  await terminal.shows("Master password: ");
  terminal.type(`${MASTER}\r`);
  expect(await terminal.shows("%")).toMatch(/\rDeriving the key: \d+%/);
  terminal.type("\x03");
  expect(await terminal.finish()).toMatchObject({ signal: "SIGINT", restored: true });
});

linux("the examples show a slow unlock before its first report of progress", async () => {
  const terminal = onTerminal([process.execPath, require.resolve("./children/silent-progress")]);
  await terminal.shows("Deriving the key: 0%");
  terminal.type("\r");
  expect(await terminal.finish()).toMatchObject({ code: 0 });
});

linux("the example vault adds to 15,000 entries under a limit of 1 MiB, and opens them again", async () => {
  const entry = (_, id) => ({
    name: `site-${id}.example`,
    password: `${marker(24, id + 1)}`,
    seed: BASE32.slice(0, 32),
  });
  const limits = { memlock: 1 << 20 };
  const { path, key } = await vaultWith(Array.from({ length: 15_000 }, entry));
  expect(fs.statSync(path).size).toBeGreaterThan(limits.memlock);
  expect(piped(path, ["add", "bank"], [MASTER, "new"], limits)).toMatchObject({ status: 0 });
  expect(piped(path, ["get", "bank"], [MASTER], limits)).toMatchObject({ status: 0, stdout: "new\n" });
  expect(entriesOf(path, key)).toHaveLength(15_001);
});
