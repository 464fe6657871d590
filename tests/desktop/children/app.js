// A program that uses the keychain and the clipboard. Each line of its input is an action, and each line of its output
// a result. A secret is given as text, as `{ hex }`, or as `{ marker: [length, seed] }`, which makes no other copy.

const { once } = require("node:events");
const { readdirSync } = require("node:fs");
const { stat } = require("node:fs/promises");
const { createInterface } = require("node:readline");
const { Worker } = require("node:worker_threads");
const lockbuf = require("lockbuf");
const { copySecret, pasteSecret } = require("lockbuf/clipboard");
const { deleteSecret, getSecret, listAccounts, setSecret } = require("lockbuf/keychain");
const { timeoutsMs } = require("../../../dist/desktop/job");
const { fill, markedSecret } = require("../../support/child");
const { marker } = require("../../support/helpers");

const { SealedBuffer, SecureBuffer, SecureHeap } = lockbuf;
const kept = [];
const otherHeap = new SecureHeap();
let controller = new AbortController();
let offer;
let worker;

function secretFrom(given) {
  if (given.sealedMarker) return SealedBuffer.concat([marker(...given.sealedMarker)]);
  if (given.marker) return markedSecret(undefined, ...given.marker);
  const secret = SecureBuffer.fromString(given.hex ?? given.text ?? given, { encoding: given.hex ? "hex" : "utf8" });
  return given.sealed ? secret.seal() : secret;
}

/** Disposes the secret as soon as the call has been made. */
function lendTo(call, given) {
  const secret = secretFrom(given);
  const result = call(secret);
  secret.dispose();
  return result;
}

function show(secret, encoding) {
  const text = secret?.exposeString(encoding);
  secret?.dispose();
  return text;
}

function keep(secret) {
  kept.push(secret);
  return secret.byteLength;
}

const abortable = (options) => ({ signal: controller.signal, ...options });
const set = (account, given, service = "app") =>
  lendTo((secret) => setSecret(service, account, secret, abortable()), given);
const get = async (account, options) => show(await getSecret("app", account, abortable(options)));

const actions = {
  set,
  get,
  getHex: async (account, service = "app") => show(await getSecret(service, account), "hex"),
  setWithin: (ms, account, given) =>
    lendTo((secret) => setSecret("app", account, secret, { signal: AbortSignal.timeout(ms) }), given),
  messageOf: (name, ...args) => actions[name](...args).catch(({ message }) => message),
  getAndKeep: async (account) => keep(await getSecret("app", account)),
  delete: (account) => deleteSecret("app", account, abortable()),
  list: (service = "app") => listAccounts(service, abortable()),
  async setManyThenGet(count) {
    for (let n = 1; n <= count; n++) void set("many", `value ${n}`);
    return get("many");
  },
  getManyIsolated: (account, count) =>
    Promise.all(Array.from({ length: count }, () => get(account, { isolated: true }))),
  async mostFilesOpenedBy(count) {
    const files = () => readdirSync("/proc/self/fd").length;
    const before = files();
    let most = 0;
    for (let n = 0; n < count; n++) {
      await get("nobody");
      most = Math.max(most, files() - before);
    }
    return most;
  },
  async setAtLimit(account, given) {
    const secret = secretFrom(given);
    const { secrets, error } = fill(32);
    kept.push(secrets);
    await setSecret("app", account, secret);
    return error.code.replace("ERR_LOCKBUF_", "");
  },
  async setThenPurge(how, given = "new") {
    const [setting] = await Promise.all([set("purged", given), lockbuf[how]()]);
    return setting;
  },
  abort() {
    controller.abort();
    controller = new AbortController();
  },

  async copy(given, options) {
    offer = await lendTo((secret) => copySecret(secret, options), given);
  },
  async copyThenPurge() {
    await Promise.all([actions.copy("too late"), lockbuf.purge()]);
  },
  async copyInWorker(text) {
    worker = new Worker(require.resolve("./copying-worker"), { workerData: text });
    await once(worker, "message");
  },
  terminateWorker: () => worker.terminate().then(() => {}),
  cleared: () => offer.cleared,
  dispose: () => offer.dispose(),
  paste: async (options) => show(await pasteSecret(options)),
  pasteAndKeep: async (options) => keep(await pasteSecret(options)),
  pasteIntoSmallHeap: () => pasteSecret({ clear: true, heap: new SecureHeap({ maxBytes: 4 }) }),

  purge: () => lockbuf.purge(),
  purgeAsync: () => lockbuf.purgeAsync({ timeout: Infinity }),
  purgeOtherHeap: () => otherHeap.purge(),
  secrets: () => SecureHeap.default.stats().secrets,
  usePool: async () => (await stat(__filename)).isFile(),
  exit: () => process.exit(0),
  setTimeouts: (ms) => void Object.assign(timeoutsMs, { keychain: ms, clipboard: ms }),

  keytar: (call, ...args) => require(require("../../support/desktop/keytar").KEYTAR)[call](...args),
  keyringSet(account, text) {
    new (require("@napi-rs/keyring").Entry)("app", account).setPassword(text);
  },
  keyringGet: (account) => new (require("@napi-rs/keyring").Entry)("app", account).getPassword().length,
};

createInterface(process.stdin).on("line", async (line) => {
  const [name, ...args] = JSON.parse(line);
  let result;
  try {
    result = await actions[name](...args);
  } catch ({ code, cause, message }) {
    result = { code: code?.replace("ERR_LOCKBUF_", "") ?? message, cause: cause?.code };
  }
  console.log(JSON.stringify(result ?? null));
});
