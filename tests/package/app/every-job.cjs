// A pass over the library that any host can be put around. It uses no timer of its own.

const { readFileSync, writeFileSync } = require("node:fs");
const { join } = require("node:path");
const lockbuf = require("lockbuf");
const { decrypt, encrypt, pbkdf2 } = require("lockbuf/crypto");

const { SecureBuffer, SecureHeap } = lockbuf;

/** Resolves to "key" from each of the ways in which a secret travels. */
module.exports = async function everyJob(folder) {
  const heap = new SecureHeap();
  const key = SecureBuffer.take(Uint8Array.of(107, 101, 121), { heap });
  const [fresh, old] = [join(folder, "fresh.key"), join(folder, "old.key")];
  writeFileSync(old, "old");
  await lockbuf.writeSecret(fresh, key);
  lockbuf.writeSecretSync(old, key);
  lockbuf.purgeOnSignals()[Symbol.dispose]();
  // More than run at once, so that some wait their turn.
  const derive = () => pbkdf2("sha256", key, { salt: "sixteen bytes...", iterations: 1000, size: 32 });
  const [derived] = await Promise.all(Array.from({ length: 6 }, derive));
  const results = [
    decrypt("aes-256-gcm", derived, encrypt("aes-256-gcm", derived, key)).exposeString(),
    ...(await Promise.all(Array.from({ length: 50 }, () => key.useAsync(async (bytes) => `${await bytes}`)))),
    key.clone().seal().use(String),
    key.encode("base64").decode("base64").exposeString(),
    SecureBuffer.claim(key.clone().transfer()).exposeString(),
    lockbuf.parseJson(lockbuf.stringifyJson({ key })).key.exposeString(),
    (await lockbuf.readSecret(fresh)).exposeString(),
    readFileSync(old, "utf8"),
  ];
  heap.dispose();
  await lockbuf.purgeAsync();
  return { results: [...new Set(results)], locked: lockbuf.status().protections.locked };
};

if (require.main === module) module.exports(process.argv[2]).then((result) => console.log(JSON.stringify(result)));
