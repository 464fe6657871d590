// What tests/slow/wine-memory.test.js searches. Each scenario gets the path of a file that has the secret.

const { execFileSync, spawn } = require("node:child_process");
const { once } = require("node:events");
const fs = require("node:fs");
const { purge, readSecret, readSecretSync, SecureBuffer, writeSecret, writeSecretSync } = require("lockbuf");
const { copySecret, pasteSecret } = require("lockbuf/clipboard");
const { decodeKey, sign } = require("lockbuf/crypto");
const { deleteSecret, getSecret, listAccounts, setSecret } = require("lockbuf/keychain");
const { connect, listen } = require("../sockets");

const kept = [];

function stop(step) {
  fs.writeSync(2, `[${step}]`);
  process.kill(process.pid, "SIGSTOP");
}

/** Keeps a secret that has been on a journey, and fails unless it is what the file has. */
function arrived(secret, path) {
  const original = readSecretSync(path);
  if (!secret.equals(original)) throw new Error("The secret has changed on the way.");
  original.dispose();
  kept.push(secret);
}

const another = (name, ...args) => [process.execPath, [__filename, name, ...args]];

/** Another program's copy, which outlives it, as it does on Windows. */
function copyElsewhere(path) {
  execFileSync(...another("copyAndDie", path), { stdio: "ignore" });
}

const scenarios = {
  async control(path) {
    kept.push(fs.readFileSync(path));
    stop("held");
  },

  async files(path) {
    const [secret, sealed] = [await readSecret(path), await readSecret(path, { seal: true })];
    await writeSecret(`${path}.new`, secret);
    arrived(readSecretSync(`${path}.new`), path);
    writeSecretSync(`${path}.new`, sealed);
    arrived(await readSecret(`${path}.new`), path);
    stop("held");
  },

  async pipes(path) {
    const child = spawn(...another("echo"), { stdio: ["pipe", "pipe", "ignore"] });
    const sent = writeSecret(child.stdin, readSecretSync(path)).then(() => child.stdin.end());
    arrived((await Promise.all([readSecret(child.stdout), sent]))[0], path);
    stop("held");
  },

  async sockets(path) {
    const { port, accepted } = await listen();
    const socket = connect(port);
    const answer = accepted.then((peer) => readSecret(peer));
    await writeSecret(socket, readSecretSync(path));
    socket.end();
    arrived(await answer, path);
    stop("held");
  },

  async keys(path) {
    const { key } = await decodeKey(await readSecret(path), { passphrase: SecureBuffer.fromString("sesame") });
    sign(process.argv[4], key, "message");
    stop("held");
  },

  async keychain(path) {
    await setSecret("lockbuf-scan", "ann", readSecretSync(path));
    purge();
    stop("stored");
    arrived(await getSecret("lockbuf-scan", "ann"), path);
    stop("read");
    purge();
    await listAccounts("lockbuf-scan");
    stop("listed");
    await deleteSecret("lockbuf-scan", "ann");
  },

  async copying(path) {
    const text = (value) => SecureBuffer.fromString(value);
    const endings = {
      disposed: (offer) => offer.dispose(),
      "copied again": async () => (await copySecret(text("other"))).dispose(),
      "copied over": () => copyElsewhere(__filename),
      "pasted with clear": async () => (await pasteSecret({ clear: true })).dispose(),
    };
    for (const [name, end] of Object.entries(endings)) {
      const secret = readSecretSync(path);
      const offer = await copySecret(secret, { timeout: Infinity });
      secret.dispose();
      if (name === "disposed") stop("offered");
      await end(offer);
      await offer.cleared;
      stop(name);
    }
  },

  async pasting(path) {
    copyElsewhere(path);
    arrived(await pasteSecret({ clear: true }), path);
    stop("cleared");
    copyElsewhere(path);
    arrived(await pasteSecret(), path);
    stop("not cleared");
  },

  async environment(path) {
    arrived(SecureBuffer.takeEnv("TOKEN"), path);
  },
};

/** The other programs, which nobody searches. */
const others = {
  echo: () => once(process.stdin.pipe(process.stdout), "unpipe"),
  async copyAndDie(path) {
    await copySecret(readSecretSync(path));
    process.removeAllListeners("exit").reallyExit(0);
  },
};

async function main([name, path]) {
  if (name in others) return others[name](path);
  await scenarios[name](path);
  purge();
  stop("purged");
}

main(process.argv.slice(2));
