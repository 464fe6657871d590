// Private keys, as node:crypto, OpenSSL and ssh-keygen write them.

const { execFileSync, spawnSync } = require("node:child_process");
const node = require("node:crypto");
const fs = require("node:fs");
const { join } = require("node:path");
const { testIf } = require("./helpers");

const KINDS = {
  ed25519: ["ed25519"],
  x25519: ["x25519"],
  p256: ["ec", { namedCurve: "prime256v1" }],
  p384: ["ec", { namedCurve: "secp384r1" }],
  p521: ["ec", { namedCurve: "secp521r1" }],
  rsa: ["rsa", { modulusLength: 2048 }],
};
const SIGNATURES = {
  ed25519: "ed25519",
  p256: "ecdsa-p256-sha256",
  p384: "ecdsa-p384-sha384",
  p521: "ecdsa-p521-sha512",
  rsa: "rsa-pkcs1-sha256",
};
const hashOf = (type) => /sha\d+/.exec(SIGNATURES[type])?.[0] ?? null;
const PASSPHRASE = "correct hörse";

const pairs = {};
/** One pair of each type serves a whole file of tests, since RSA's take long to make. */
function pairOf(type) {
  pairs[type] ??= node.generateKeyPairSync(...KINDS[type]);
  return pairs[type];
}

const pkcs8Of = ({ privateKey }) => privateKey.export({ type: "pkcs8", format: "der" });
const spkiOf = ({ publicKey }) => publicKey.export({ type: "spki", format: "der" });

const hasOpenssl = /^OpenSSL 3/.test(spawnSync("openssl", ["version"]).stdout ?? "");
const withOpenssl = testIf(hasOpenssl, "needs OpenSSL 3");
const hasSshKeygen = !spawnSync("ssh-keygen", ["-?"]).error;
const withSshKeygen = testIf(hasSshKeygen, "needs ssh-keygen");

const openssl = (command, input) => execFileSync("openssl", command.split(" "), { input, stdio: "pipe" });

/** The private key's file, and the line of its public key. */
function sshKeygen(folder, ...args) {
  const path = join(folder, "id");
  execFileSync("ssh-keygen", ["-q", "-f", path, "-N", "", "-C", "a comment", ...args]);
  return { path, file: fs.readFileSync(path), line: fs.readFileSync(`${path}.pub`, "utf8") };
}

const bodyOf = (pem) => Buffer.from(String(pem).replace(/-----.*?-----/g, ""), "base64");

module.exports = {
  KINDS,
  SIGNATURES,
  hashOf,
  PASSPHRASE,
  pairOf,
  pkcs8Of,
  spkiOf,
  hasOpenssl,
  withOpenssl,
  hasSshKeygen,
  withSshKeygen,
  openssl,
  sshKeygen,
  bodyOf,
};
