const { spawnSync } = require("node:child_process");
const fs = require("node:fs");
const { dirname, join } = require("node:path");
const { setTimeout: sleep } = require("node:timers/promises");
const { argon2id } = require("hash-wasm");
const { SecureBuffer } = require("lockbuf");
const { totp } = require("lockbuf/crypto");
const sodium = require("sodium-native");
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
const newFolder = scratchFolders();

const newPath = () => join(newFolder(), "vault");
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
    expect([entriesOf(path, key), fs.statSync(path).mode & 0o777]).toEqual([[], 0o600]);
    expect([16, 20, 24].map((at) => fileOf(path).readUInt32BE(at))).toEqual([65_536, 3, 4]);
  });

  linux("add and add-totp", async () => {
    const { path, key } = await vaultWith([]);
    for (const [command, prompt] of [
      ["add", ["Password for mail: ", ENTRY]],
      ["add-totp", ["TOTP seed for mail: ", BASE32.toLowerCase()]],
    ]) {
      const { places, screen } = await searched(path, [command, "mail"], [...OPENING, prompt, ...SAVING], () => [key]);
      expectLockedOnly(places);
      expect(screen).toBe(`Master password: \n${prompt[0]}\n`);
    }
    expect(entriesOf(path, key)).toEqual([MAIL]);
  });

  linux("generate", async () => {
    const { path, key } = await vaultWith([MAIL]);
    const secrets = () => [key, ...entriesOf(path, key).map((entry) => entry.password)];
    expectLockedOnly((await searched(path, ["generate", "bank"], [...OPENING, ...SAVING], secrets)).places);
    expect(entriesOf(path, key)).toEqual([MAIL, { name: "bank", password: expect.stringMatching(/^[A-Za-z\d]{24}$/) }]);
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
      [["get", "bank"], [MASTER], /no password for "bank"/],
      [["add", "my", "bank"], [], /Usage/],
    ]) {
      expect(piped(path, args, lines)).toMatchObject(refusal(message));
    }
    expect([fileOf(path).equals(before), fs.readdirSync(dirname(path))]).toEqual([true, ["vault"]]);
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
    expect([(await init.finish()).code, `${fileOf(path)}`]).toEqual([1, "precious"]);
  });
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

linux("the example vault adds to 10,000 entries under a limit of 8 MiB", async () => {
  const entry = (_, id) => ({
    name: `site-${id}.example`,
    password: `${marker(24, id + 1)}`,
    seed: BASE32.slice(0, 32),
  });
  const { path, key } = await vaultWith(Array.from({ length: 10_000 }, entry));
  expect(piped(path, ["generate", "bank"], [MASTER], { memlock: 8 << 20 })).toMatchObject({ status: 0 });
  expect(entriesOf(path, key)).toHaveLength(10_001);
});
