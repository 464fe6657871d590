// A program that asks for passwords, and tests itself. Each line of its input is an action, and of its output a result.
// Node under Wine cannot use the host's pipes, so it is given a port to connect to instead.

const { connect } = require("node:net");
const { createInterface } = require("node:readline");
const { Worker } = require("node:worker_threads");
const lockbuf = require("lockbuf");
const { selfTest } = require("lockbuf/audit");
const { pasteSecret } = require("lockbuf/clipboard");
const { askSecret } = require("lockbuf/dialog");

const heaps = { default: lockbuf.SecureHeap.default, other: new lockbuf.SecureHeap() };
const kept = [];
let worker;
let controller = new AbortController();

const open = (message, { heap, parent, ...options } = {}) =>
  askSecret(message, {
    signal: controller.signal,
    heap: heaps[heap],
    parent: parent && Buffer.from(parent),
    ...options,
  });

const actions = {
  async ask(message, options) {
    const answer = await open(message, options);
    const text = answer.exposeString();
    answer.dispose();
    return text;
  },
  async askAndKeep(message, options) {
    kept.push(await open(message, options));
    return kept.at(-1).byteLength;
  },
  askInWorker(...question) {
    worker = new Worker(require.resolve("./asking-worker"), { workerData: question });
  },
  terminateWorker: () => worker.terminate(),
  /** The control. */
  expose: () => void kept.push(kept.at(-1).exposeString()),
  abort() {
    controller.abort();
    controller = new AbortController();
  },
  async clipboardLength() {
    const text = await pasteSecret();
    const length = text?.byteLength;
    text?.dispose();
    return length;
  },
  async selfTest() {
    const { ok, checks } = await selfTest({ desktop: true });
    return { ok, ...Object.fromEntries(checks.map(({ name, outcome }) => [name, outcome])) };
  },
  purge: () => lockbuf.purge(),
  purgeAsync: () => lockbuf.purgeAsync({ timeout: Infinity }),
  secrets: (heap) => heaps[heap].stats().secrets,
  exit: () => process.exit(0),
};

const socket = process.argv[2] && connect(Number(process.argv[2]), "127.0.0.1");

createInterface(socket ?? process.stdin).on("line", async (line) => {
  const [name, ...args] = JSON.parse(line);
  let result;
  try {
    result = await actions[name](...args);
  } catch ({ code, message }) {
    result = { code: code?.replace("ERR_LOCKBUF_", ""), message };
  }
  (socket ?? process.stdout).write(`${JSON.stringify(result ?? null)}\n`);
});
