// What the tests do inside Electron, in whichever kind of process.

const { setTimeout: sleep } = require("node:timers/promises");
const { inspect } = require("node:util");
const { purge, purgeOnSignals, SecureBuffer } = require("lockbuf");
const { addressOf, markedBuffer, markedSecret } = require("../../support/child");
const { codeOf, thrown } = require("../../support/helpers");
const { watch } = require("../../support/watch");

function appMemories(count) {
  return Array.from({ length: count }, (_, i) => {
    const memory = new WebAssembly.Memory({ initial: 1 });
    new Uint8Array(memory.buffer)[0] = i;
    return memory;
  });
}

/** Each lends `secret` that many times, and resolves to the sum of the first bytes that it saw. */
const BORROWERS = {
  use(secret, loans) {
    let sum = 0;
    for (let i = 0; i < loans; i++) sum += secret.use((bytes) => bytes[0]);
    return sum;
  },

  async useAsync(secret, loans) {
    let sum = 0;
    for (let i = 0; i < loans; i++) sum += await secret.useAsync(async (bytes) => bytes[0]);
    return sum;
  },

  async "useAsync, 1,000 at once"(secret, loans) {
    const borrow = () => secret.useAsync((bytes) => sleep(0).then(() => bytes[0]));
    let sum = 0;
    for (let i = 0; i < loans; i += 1000) {
      for (const byte of await Promise.all(Array.from({ length: 1000 }, borrow))) sum += byte;
    }
    return sum;
  },
};

module.exports = {
  portableTests() {
    // The tests start process.execPath as Node. Electron's own processes are all running by now.
    process.env.ELECTRON_RUN_AS_NODE = "1";
    const lines = [];
    console.log = console.error = (line) => lines.push(line);
    return new Promise((resolve) => {
      const { exit } = process;
      process.exit = () => {
        process.exit = exit;
        resolve({ ...JSON.parse(lines.pop()), failures: lines });
      };
      require("../../support/portable-runner");
    });
  },

  /** Holds the parent's marker, at rest and on loan. */
  hold() {
    const secret = markedSecret();
    globalThis.kept = [secret, secret.lend()];
    markedBuffer(32, 2);
    return process.pid;
  },

  watchSecret(fifo) {
    globalThis.kept = markedSecret();
    watch(fifo, addressOf(globalThis.kept));
    return process.pid;
  },

  /** The parent's marker, to be sent as a reply. */
  markedBytes: (length) => markedBuffer(length),
  claim: (ticket) => codeOf(() => SecureBuffer.claim(ticket)),
  describe: (value) => inspect(value, { showHidden: true }),
  /** What is behind the view that arrived. */
  behind: ({ buffer }) => Buffer.from(buffer).toString("latin1"),

  purgeOnSignals: () => void purgeOnSignals(),
  purgeOnPagehide: () => addEventListener("pagehide", () => purge()),
  exit: () => void setImmediate(() => process.exit()),

  /** With a maximum, as lockbuf's have. Without one, the main process slows to a crawl after 250. */
  memoriesThatFit(most) {
    const held = [];
    thrown(() => {
      while (held.length < most) held.push(new WebAssembly.Memory({ initial: 1, maximum: 1 }));
    });
    return held.length;
  },

  async lendBesideMemories(how, { loans, size, memories }) {
    const held = appMemories(memories);
    const secret = SecureBuffer.alloc(size);
    secret.mutate((bytes) => bytes.fill(1));
    const seen = await BORROWERS[how](secret, loans);
    const intact = held.filter(({ buffer }, i) => new Uint8Array(buffer)[0] === i).length;
    return { seen, intact, more: appMemories(10).length };
  },
};
