// The state of the model test: heaps, secrets with a plain copy of each, and the work that is under way.

const assert = require("node:assert/strict");
const { once } = require("node:events");
const net = require("node:net");
const { join } = require("node:path");
const { SealedBuffer, SecureHeap } = require("lockbuf");

const MAX_SECRETS = 60;
/** Around a slot's sizes, a shared array's, a window's page, a chunk, a piece, and the three limits. */
const SIZES = [1, 32, 32, 32, 64, 600, 600, 2100, 4032, 4100, 9000, 70_000, 300_000, 1_100_000];
/** What a full limit may bring to a call that has not been accepted yet. */
const NO_ROOM = ["ERR_LOCKBUF_LOCK_FAILED", "ERR_LOCKBUF_BUSY"];
const LETTERS = 'abcdefghijklmnopqrstuvwxyz0123456789 "\\\n,';

class World {
  heaps = [SecureHeap.default, new SecureHeap(), new SecureHeap()];
  /** By heap: how many purges may have cut work off, and how many have begun or ended at all. */
  cuts = [0, 0, 0];
  purges = [0, 0, 0];
  /** For each purgeAsync that has not resolved, a function that counts it again. */
  waitingPurges = new Set();
  /** Each has `secret`, its `plain` bytes, and the index of its `heap`. */
  entries = [];
  pending = new Set();
  /** Each lets a loan or some other work end. */
  gates = [];
  /** How often each step ran to its end, and how often each excuse was used. */
  counts = {};
  faults = [];
  /** Where the run is, for a fault's report. */
  position = "";
  #state;
  #names = 0;

  constructor(seed, folder) {
    this.#state = seed * 7919;
    this.folder = folder;
  }

  below(limit) {
    this.#state = (this.#state * 48271) % 0x7fffffff;
    return this.#state % limit;
  }

  oneIn(chances) {
    return this.below(chances) === 0;
  }

  pick(list) {
    return list[this.below(list.length)];
  }

  /** ASCII, so that any secret can go into JSON. The pattern's length is prime, so that moved bytes show. */
  text(size = this.oneIn(30) ? 0 : this.pick(SIZES)) {
    return Buffer.alloc(size, Array.from({ length: Math.min(size, 251) }, () => this.pick(LETTERS)).join(""));
  }

  newPath() {
    return join(this.folder, `file${this.#names++}`);
  }

  /** The two ends of a new connection. */
  async connect() {
    const server = net.createServer().listen(this.newPath());
    await once(server, "listening");
    const ours = net.connect(server.address());
    const [theirs] = await once(server, "connection");
    server.close();
    for (const socket of [ours, theirs]) socket.on("error", () => {});
    return { ours, theirs };
  }

  keep(secret, plain, heap) {
    const entry = { secret, plain, heap };
    if (this.entries.push(entry) > MAX_SECRETS) this.entries.splice(this.below(MAX_SECRETS), 1)[0].secret.dispose();
    return entry;
  }

  /** A live secret, or undefined if there is none that `suits`. */
  any(suits = () => true) {
    this.entries = this.entries.filter(({ secret }) => !secret.disposed);
    return this.pick(this.entries.filter(suits));
  }

  count(name) {
    this.counts[name] = (this.counts[name] ?? 0) + 1;
  }

  /** Counts `error` if its code is among the `excuses`. Anything else is a fault. */
  judge(error, excuses, position = this.position) {
    if (excuses.includes(error.code)) this.count(error.code.replace("ERR_LOCKBUF_", ""));
    else this.faults.push(`${position}: ${error.code} ${error.stack.slice(0, 700)}`);
  }

  /**
   * Follows work that outlasts its step. DISPOSED is excused only if `ending`, which is `cuts` or `purges`, has gone
   * up for one of the `heaps` since.
   */
  follow(name, promise, { heaps, ending = this.cuts, excuses = [] }) {
    const [position, before] = [this.position, [...ending]];
    const wasEnded = () => heaps.some((heap) => ending[heap] > before[heap]);
    const followed = promise.then(
      () => this.count(name),
      (error) => this.judge(error, wasEnded() ? [...excuses, "ERR_LOCKBUF_DISPOSED"] : excuses, position),
    );
    this.pending.add(followed);
    followed.then(() => this.pending.delete(followed));
  }

  /** A promise that a later step fulfils. */
  later() {
    return new Promise((resolve) => this.gates.push(resolve));
  }

  async settle() {
    while (this.pending.size > 0) {
      for (const open of this.gates.splice(0)) open();
      await Promise.race([Promise.all(this.pending), new Promise((resolve) => setTimeout(resolve, 2))]);
    }
  }
}

const isSealed = ({ secret }) => secret instanceof SealedBuffer;
const isOpen = (entry) => !isSealed(entry);

function assertSame(bytes, plain) {
  assert(plain.equals(bytes), `${bytes.length} bytes differ from the ${plain.length} that were expected.`);
}

function assertHolds(secret, plain) {
  assert(secret.equals(plain), `A secret of ${secret.byteLength} bytes differs from the ${plain.length} expected.`);
}

module.exports = { World, NO_ROOM, isSealed, isOpen, assertSame, assertHolds };
