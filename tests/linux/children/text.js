// Work on text, for a parent that searches this process. The secrets come from files and the environment.

const { readFileSync } = require("node:fs");
const { parseJson, purge, readSecretSync, SecureBuffer, status, stringifyJson } = require("lockbuf");
const { pause, play } = require("../../support/child");
const { codeOf } = require("../../support/helpers");

/** What lockbuf does with the file's bytes, and as a control what a program without it would do. */
const WORK = {
  parseJson: [(text) => parseJson(text, { expose: ["name"] }), JSON.parse],
  badJson: [(text) => codeOf(() => parseJson(text)), (text) => [text, codeOf(() => JSON.parse(text))]],
  stringifyJson: [(text) => stringifyJson([text, text.clone().seal()]), (text) => JSON.stringify([text])],
  split: [(text) => text.split("\n"), (text) => text.split("\n")],
  trim: [(text) => text.trim(), (text) => text.trim()],
  normalize: [(text) => ["NFC", "NFKD"].map((form) => text.normalize(form)), (text) => text.normalize("NFKD")],
  concat: [(text) => SecureBuffer.concat(["Bearer ", text, Buffer.of(10)]), (text) => Buffer.from(`Bearer ${text}`)],
  base32: [(text) => text.decode("base32").encode("base32"), (text) => text.toUpperCase()],
  hex: [(text) => text.decode("hex"), (text) => Buffer.from(text.replaceAll(":", ""), "hex")],
  pem: [(text) => text.decode("pem"), (text) => Buffer.from(text.split("-----")[2], "base64")],
  mistake: [(text) => codeOf(() => text.decode("hex")), (text) => text.split("=")],
};

function pauseAndPurge(result) {
  globalThis.kept = result;
  pause();
  purge();
  pause();
}

play({
  work(name, path, isControl) {
    pauseAndPurge(WORK[name][Number(isControl)](isControl ? readFileSync(path, "utf8") : readSecretSync(path)));
  },

  takeEnv(isControl) {
    const token = isControl ? process.env.TOKEN : SecureBuffer.takeEnv("TOKEN");
    delete process.env.TOKEN;
    pauseAndPurge(token);
  },

  vault(path) {
    const text = readSecretSync(path);
    const { entries } = parseJson(text);
    text.dispose();
    const saved = stringifyJson({ entries });
    return { entries: entries.length, same: saved.equals(readFileSync(path)), locked: entries.at(-1).password.locked };
  },

  tooLarge(path) {
    const text = readSecretSync(path);
    const before = status().lockedBytes;
    return { code: codeOf(() => parseJson(text)), moreLocked: status().lockedBytes > before };
  },
});
