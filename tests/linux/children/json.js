// Sealed JSON and CSV, for a parent that sets the lock limit or searches this process. The texts come from encrypted files.

const { readFileSync } = require("node:fs");
const {
  parseCsv,
  parseJson,
  purge,
  SealedBuffer,
  SecureBuffer,
  SecureHeap,
  search,
  status,
  stringifyJson,
} = require("lockbuf");
const { decrypt } = require("lockbuf/crypto");
const { collectGarbage, fill, pause, play } = require("../../support/child");
const { codeOf } = require("../../support/helpers");

function unlock(path) {
  const key = SecureBuffer.alloc(32);
  const text = decrypt("aes-256-gcm", key, readFileSync(path), { seal: true });
  key.dispose();
  return text;
}

async function ordinaryBytes() {
  await collectGarbage();
  const { heapUsed, arrayBuffers } = process.memoryUsage();
  return heapUsed + arrayBuffers;
}

const READERS = {
  json: (text) => parseJson(text, { seal: true, expose: [["name"]] }),
  csv: (text) => parseCsv(text, { columns: ["name", "password"], expose: ["name"], seal: true }),
};

play({
  roundTrip(path) {
    const text = unlock(path);
    const saved = stringifyJson(parseJson(text, { seal: true }), { seal: true });
    return { size: saved.byteLength, same: saved.equals(text) };
  },

  /** Each call on a sealed text that is larger than the limit. */
  transcode(path) {
    const text = unlock(path);
    const same = ["hex", "base64", "base32"].filter((encoding) => text.encode(encoding).decode(encoding).equals(text));
    const found = search([text.slice(0, 100), text, text.slice(0, 400)], text.slice(100, 300));
    return { same, length: text.exposeString().length, found };
  },

  importRows(path) {
    const rows = parseCsv(unlock(path), { columns: ["name", "password", "notes"], expose: ["name"], seal: true });
    const passwords = rows.map(({ password }) => password);
    globalThis.kept = rows;
    pause({ rows: rows.length, found: search(passwords, passwords.at(-1)) });
  },

  async memory(path) {
    globalThis.text = unlock(path);
    const before = await ordinaryBytes();
    globalThis.strings = parseJson(globalThis.text, { seal: true });
    return (await ordinaryBytes()) - before;
  },

  /** Gives the call one more page each time, until it has enough. */
  refusals(path, call) {
    const text = unlock(path);
    const value = parseJson(text, { seal: true });
    const heap = new SecureHeap();
    const work = {
      parse: () => parseJson(text, { heap }),
      stringify: () => stringifyJson(value, { heap }),
    };
    const hog = new SecureHeap();
    const pages = fill(status().pageSize / 2, { heap: hog }).secrets;
    const refusals = [];
    for (;;) {
      const before = status().lockedBytes;
      const code = codeOf(work[call]);
      if (!code) return refusals;
      const { secrets, lockedBytes } = heap.stats();
      refusals.push({ code, secrets, lockedBytes, moreLocked: status().lockedBytes > before });
      pages.pop().dispose();
      pages.pop().dispose();
    }
  },

  /** With `atFullLimit`, no call has room for a workspace. */
  work(path, reader, { isControl, atFullLimit }) {
    const text = unlock(path);
    if (atFullLimit) globalThis.ballast = fill(1, { isolated: true });
    let value;
    const code = codeOf(() => {
      value = READERS[reader](text);
    });
    globalThis.kept = [value, value && stringifyJson(value, { seal: true }), isControl && text.exposeString()];
    if (!atFullLimit) {
      const secrets = Object.values(value ?? {})
        .flatMap(Object.values)
        .filter((each) => each instanceof SealedBuffer);
      search(secrets, secrets[0] ?? "", { ignoreCase: true });
      globalThis.kept.push(text.encode("base64").decode("base64"));
    }
    pause(code);
    purge();
    pause();
  },
});
