const node = require("node:crypto");
const fs = require("node:fs");
const { parseJson, purge, readSecret } = require("lockbuf");
const { decodeKey, privateDecrypt, sharedSecret, sign } = require("lockbuf/crypto");
const { pause, play } = require("../../support/child");

const SIGNATURES = {
  ed25519: "ed25519",
  p256: "ecdsa-p256-sha256",
  p384: "ecdsa-p384-sha384",
  p521: "ecdsa-p521-sha512",
  rsa: "rsa-pkcs1-sha256",
};

/** From a file to a signature. `theirs` is a ciphertext or a point, for the key's other use. */
async function use({ path, passphrasePath, theirs }) {
  const file = await readSecret(path);
  const passphrase = passphrasePath && (await readSecret(passphrasePath));
  const { type, key } = await decodeKey(path.endsWith(".json") ? parseJson(file).private_key : file, { passphrase });
  file.dispose();
  if (theirs && type === "rsa") privateDecrypt("rsa-oaep-sha1", key, Buffer.from(theirs, "hex"));
  if (theirs && type !== "rsa") sharedSecret(type, key, Buffer.from(theirs, "hex"));
  if (type === "rsa") sign("rsa-pss-sha256", key, "text");
  return sign(SIGNATURES[type], key, "text", { dsaEncoding: "der" }).toString("hex");
}

play({
  async inTurn(...files) {
    for (const file of files) {
      pause(await use(file));
      purge();
      pause();
    }
  },

  async outcomes(...files) {
    const outcomes = [];
    for (const file of files) {
      outcomes.push(await use(file).catch(({ code }) => code));
      purge();
    }
    return outcomes;
  },

  control(path) {
    globalThis.key = node.createPrivateKey(fs.readFileSync(path));
    pause(node.sign("sha256", Buffer.of(), globalThis.key).length);
  },
});
