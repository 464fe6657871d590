// Where a private key is on its way from a file to a signature, as the kernel tells it.

const { execFileSync } = require("node:child_process");
const node = require("node:crypto");
const fs = require("node:fs");
const { join } = require("node:path");
const { marker, scratchFolders } = require("../support/helpers");
const { bodyOf, hashOf, KINDS, pairOf, hasSshKeygen, sshKeygen, withSshKeygen } = require("../support/keys");
const { isLinux, linux, run, start } = require("../support/parent");
const { placesOfAny } = require("../support/search");

const newFolder = scratchFolders();
const [KIB, MIB] = [1 << 10, 1 << 20];
const LOCKED = "lo dd wf";
const [PASSPHRASE, PLAINTEXT] = [marker(32, 3), marker(64, 4)];

function saved(name, content) {
  const path = join(newFolder(), name);
  fs.writeFileSync(path, content);
  return path;
}

function numbersOf(privateKey) {
  const jwk = privateKey.export({ format: "jwk" });
  return ["d", "p", "q", "dp", "dq", "qi"].flatMap((name) => (jwk[name] ? [Buffer.from(jwk[name], "base64url")] : []));
}

const reversed = (bytes) => Buffer.from(bytes).reverse();
const bothOrders = (traces) => traces.flatMap((bytes) => [bytes, reversed(bytes)]);

/** A key's file, the work for the child, and all that must stay in locked memory meanwhile. */
function caseOf(type, name, { privateKey, publicKey } = pairOf(type)) {
  const encrypted = name.startsWith("encrypted");
  const protection = encrypted && { cipher: "aes-256-cbc", passphrase: PASSPHRASE };
  const legacyForm = name.includes("legacy") && (type === "rsa" ? "pkcs1" : "sec1");
  const pem = privateKey.export({ type: legacyForm || "pkcs8", format: "pem", ...protection });
  const jwk = privateKey.export({ format: "jwk" });
  const files = { json: JSON.stringify({ private_key: pem }), jwk: JSON.stringify(jwk), base64: btoa(pem), pem };
  const work = { path: saved(name, files[name.split(".")[1]]) };
  const traces = [...numbersOf(privateKey), Buffer.from(jwk.d)];
  if (encrypted) work.passphrasePath = saved("passphrase", PASSPHRASE);
  if (legacyForm) {
    const salt = Buffer.from(/CBC,(.{16})/.exec(pem)[1], "hex");
    const md5 = (previous) => node.createHash("md5").update(previous).update(PASSPHRASE).update(salt).digest();
    traces.push(PASSPHRASE, md5(""), md5(md5("")));
  } else if (encrypted) {
    const der = bodyOf(pem);
    // The salt's length comes 4 bytes after PBKDF2's identifier.
    const at = der.indexOf("2a864886f70d01050c", "hex") + 9 + 4;
    traces.push(PASSPHRASE, node.pbkdf2Sync(PASSPHRASE, der.subarray(at, at + der[at - 1]), 2048, 32, "sha256"));
  } else if (type === "rsa") {
    traces.push(Buffer.from(pem.split("\n").slice(8, -2).join("")));
  }
  if (type === "rsa") {
    work.theirs = node.publicEncrypt(publicKey, PLAINTEXT).toString("hex");
    traces.push(PLAINTEXT);
  }
  if (KINDS[type][0] === "ec") {
    const them = node.generateKeyPairSync(...KINDS[type]);
    work.theirs = them.publicKey.export({ type: "spki", format: "der" }).toString("hex");
    traces.push(node.diffieHellman({ privateKey, publicKey: them.publicKey }));
  }
  return { name: `${type} ${name}`, type, work, publicKey, traces: bothOrders(traces) };
}

function sshCase(type, ...args) {
  const { path, file } = sshKeygen(newFolder(), "-m", "PKCS8", "-t", ...args);
  // This rewrites it in OpenSSH's own format.
  execFileSync("ssh-keygen", ["-p", "-a", "2", "-f", path, "-N", `${PASSPHRASE}`]);
  const traces = bothOrders([PASSPHRASE, ...numbersOf(node.createPrivateKey(file))]);
  const work = { path, passphrasePath: saved("passphrase", PASSPHRASE) };
  return { name: `${type} from ssh-keygen`, type, work, publicKey: node.createPublicKey(file), traces };
}

const usualCases = () => [
  caseOf("ed25519", "encrypted.pem"),
  caseOf("p256", "plain.pem"),
  caseOf("p256", "encrypted.pem"),
  caseOf("ed25519", "plain.jwk"),
  caseOf("p384", "encrypted-legacy.pem"),
  caseOf("p384", "plain.base64"),
  caseOf("p521", "plain.jwk"),
  caseOf("p521", "encrypted.pem"),
  caseOf("rsa", "plain.jwk"),
  caseOf("rsa", "encrypted-legacy.pem"),
  caseOf("rsa", "account.json"),
  caseOf("rsa", "encrypted.pem"),
];

function verifies({ type, publicKey }, signature) {
  return node.verify(hashOf(type), Buffer.from("text"), publicKey, Buffer.from(signature, "hex"));
}

async function expectOnlyLocked(cases) {
  const child = start("keys/inTurn", { args: cases.map(({ work }) => work), limits: { memlock: 8 * MIB } });
  for (const { name, traces, ...key } of cases) {
    const verified = verifies(key, await child.next());
    const inUse = placesOfAny(traces, child.pid);
    child.resume();
    await child.next();
    const purged = placesOfAny(traces, child.pid);
    child.resume();
    expect({ name, verified, inUse, purged }).toEqual({ name, verified: true, inUse: [LOCKED], purged: [] });
  }
}

linux("node:crypto leaves a key's numbers in ordinary memory, with their bytes reversed", async () => {
  for (const type of ["p256", "p384", "p521", "rsa"]) {
    const child = start("keys/control", { args: [caseOf(type, "plain.pem").work.path] });
    await child.next();
    expect(placesOfAny(numbersOf(pairOf(type).privateKey).map(reversed), child.pid)).toContain("");
  }
});

linux("a key goes from its file to a signature with no part in ordinary memory, in either byte order", async () => {
  await expectOnlyLocked(usualCases());
});

(isLinux ? withSshKeygen : linux)("so does an encrypted OpenSSH key, up to RSA with 4,096 bits", async () => {
  await expectOnlyLocked([sshCase("p256", "ecdsa"), sshCase("rsa", "rsa", "-b", "4096")]);
});

linux("under a low lock limit a key signs or is LOCK_FAILED, and in 64 KiB the curves' keys sign", async () => {
  const cases = [...usualCases(), ...(hasSshKeygen ? [sshCase("p521", "ecdsa", "-b", "521")] : [])];
  for (const kib of [32, 64, 96, 160]) {
    const outcomes = await run("keys/outcomes", {
      args: cases.map(({ work }) => work),
      limits: { memlock: kib * KIB },
    });
    for (const [at, { name, ...key }] of cases.entries()) {
      const mayFail = kib < (name.startsWith("rsa") ? 160 : 64) && outcomes[at] === "ERR_LOCKBUF_LOCK_FAILED";
      const fine = mayFail || verifies(key, outcomes[at]);
      expect({ name, kib, outcome: outcomes[at], fine }).toMatchObject({ name, kib, fine: true });
    }
  }
});
