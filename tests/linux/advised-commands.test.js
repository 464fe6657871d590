// Each command that a message advises is run as it is printed, and what it writes is read.

const { execFileSync, spawnSync } = require("node:child_process");
const node = require("node:crypto");
const fs = require("node:fs");
const { join } = require("node:path");
const { purge } = require("lockbuf");
const { decode, expectKey, pemOf, secret } = require("../support/decoding");
const { hexOf, marker, scratchFolders, testIf, thrown } = require("../support/helpers");
const { bodyOf, hasOpenssl, hasSshKeygen, openssl, pairOf, pkcs8Of, sshKeygen } = require("../support/keys");
const { isLinux } = require("../support/parent");

afterEach(purge);

const newFolder = scratchFolders();
const WORD = "a-passphrase";
const has = (program) => !spawnSync(program, ["--version"]).error;
const [withOpenssl, withSshKeygen, withPuttygen, withGpg, withXxd] = Object.entries({
  "OpenSSL 3": hasOpenssl,
  "ssh-keygen": hasSshKeygen,
  puttygen: has("puttygen"),
  gpg: has("gpg"),
  xxd: has("xxd"),
}).map(([name, isThere]) => testIf(isLinux && isThere, `needs ${name} on Linux`));

const commandsIn = ({ message }) => [...message.matchAll(/`(.*?)`/g)].map(([, command]) => command);

/** With no terminal, each of these programs reads its passphrases from standard input. */
function runIn(folder, command, input) {
  const options = { cwd: folder, input, stdio: "pipe", env: { PATH: process.env.PATH, HOME: folder } };
  return execFileSync("setsid", ["--wait", ...command.split(" ")], options);
}

/** Saves `file` under the name that the advice has for it, and returns what the command writes to `result`. */
function follow(error, file, { typed = `${WORD}\n`.repeat(3), result = "new.pem" } = {}) {
  const [folder, [command]] = [newFolder(), commandsIn(error)];
  fs.writeFileSync(join(folder, /old\.\w+/.exec(command)[0]), file, { mode: 0o600 });
  runIn(folder, command, typed);
  return fs.readFileSync(join(folder, result));
}

/** An encrypted key must stay encrypted. */
async function expectConverted(file, type, { isEncrypted = true, typed } = {}) {
  const error = await decode(file, WORD).catch((refusal) => refusal);
  expect(error.code).toBe("ERR_LOCKBUF_UNSUPPORTED");
  const converted = follow(error, file, { typed });
  await expectKey(decode(converted, WORD), type);
  if (isEncrypted) await expect(decode(converted)).rejects.toThrow("no passphrase");
}

const LEGACY = "-provider default -provider legacy";

for (const command of [
  "pkcs8 -topk8 -v1 PBE-SHA1-3DES",
  "pkcs8 -topk8 -v1 PBE-MD5-DES",
  "pkcs8 -topk8 -v1 PBE-SHA1-RC2-40 -outform DER",
  "pkcs8 -topk8 -v2 camellia256",
  "pkcs8 -topk8 -v2 aes256 -v2prf hmacWithSHA224",
  "ec -camellia128",
]) {
  withOpenssl(`what \`openssl ${command}\` writes is converted`, () =>
    expectConverted(openssl(`${command} ${LEGACY} -passout pass:${WORD}`, pemOf("p384")), "p384"),
  );
}

withOpenssl("BER is converted", () => {
  const ber = Buffer.of(0x30, 0x80, ...pkcs8Of(pairOf("ed25519")).subarray(2), 0, 0);
  return expectConverted(ber, "ed25519", { isEncrypted: false });
});

withOpenssl("the key is taken out of a PKCS #12 bundle, of today or of old", async () => {
  const path = join(newFolder(), "key.pem");
  fs.writeFileSync(path, pemOf("p256"));
  const certificate = openssl(`req -x509 -subj /CN=test -key ${path}`);
  for (const command of ["pkcs12 -export", "pkcs12 -export -legacy"]) {
    await expectConverted(openssl(`${command} -passout pass:${WORD} -inkey ${path}`, certificate), "p256");
  }
});

function byPuttygen(pem, flags, passphrase) {
  const folder = newFolder();
  for (const [name, content] of Object.entries({ pem, passphrase })) fs.writeFileSync(join(folder, name), content);
  runIn(folder, `puttygen pem -P --new-passphrase passphrase ${flags} -o made`);
  return fs.readFileSync(join(folder, "made"));
}

withPuttygen("PuTTY's and ssh.com's files are converted, with a passphrase or without", async () => {
  for (const [type, flags, passphrase] of [
    ["p521", "--ppk-param version=3,passes=1", WORD],
    ["rsa", "--ppk-param version=2", WORD],
    ["p256", "-O private", ""],
    ["rsa", "-O private-sshcom", WORD],
  ]) {
    const file = byPuttygen(pemOf(type, type === "rsa" ? "pkcs1" : "sec1"), flags, passphrase);
    await expectConverted(file, type, { isEncrypted: passphrase !== "", typed: `${WORD}\n` });
  }
});

withPuttygen("puttygen's export in the older form of OpenSSH, with a passphrase, is read as it is", () =>
  expectKey(decode(byPuttygen(pemOf("p384", "sec1"), "-O private-openssh", WORD), WORD), "p384"),
);

describe('what decode("pem") and decode("hex") refuse', () => {
  const refusal = (file, encoding = "pem") => thrown(() => secret(file).decode(encoding));
  const decoded = (file, encoding = "pem") => hexOf(secret(file).decode(encoding));

  withOpenssl("an encrypted key is decrypted by OpenSSL", () => {
    for (const form of ["pkcs8", "sec1"]) {
      const file = pemOf("p256", form, { cipher: "aes-256-cbc", passphrase: WORD });
      expect(decoded(follow(refusal(file), file))).toBe(pkcs8Of(pairOf("p256")).toString("hex"));
    }
  });

  withSshKeygen("an encrypted key is decrypted by ssh-keygen", () => {
    const { file } = sshKeygen(newFolder(), "-t", "ed25519", "-a", "1", "-N", WORD);
    const plain = follow(refusal(file), file, { typed: `${WORD}\n\n\n`, result: "old.pem" });
    expect(decoded(plain)).toBe(bodyOf(plain).toString("hex"));
  });

  withGpg("OpenPGP's armour is taken off by gpg", () => {
    const bytes = node.randomBytes(100);
    const file = runIn(newFolder(), "gpg --enarmor", bytes);
    expect(follow(refusal(file), file, { result: "old.asc.gpg" })).toEqual(bytes);
  });

  withXxd("a dump with offsets is made again without them", () => {
    const dump = (command) => runIn(newFolder(), command, marker(48));
    const again = commandsIn(refusal(dump("xxd"), "hex")).map((command) => decoded(dump(command), "hex"));
    expect(again).toEqual(Array(2).fill(marker(48).toString("hex")));
  });
});
