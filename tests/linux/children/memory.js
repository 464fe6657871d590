const { createHash } = require("node:crypto");
const { SecureBuffer, SecureHeap, status } = require("lockbuf");
const { addon } = require("../../../dist/native/addon");
const { addressOf, markedBuffer, markedSecret, pause, play } = require("../../support/child");
const { codeOf, fillMarker } = require("../../support/helpers");
const { mappingAt, probe } = require("../../support/kernel");

/** A large secret is the control, and shows its calls in the first round. */
function churn(size) {
  for (let i = 0; i < (size > 1e6 ? 3 : 1000); i++) SecureBuffer.alloc(size).dispose();
}

play({
  lifeOfASecret(length) {
    const secret = markedSecret({}, length);
    pause("at rest");
    secret.use(() => pause("on loan"));
    secret.dispose();
    pause("disposed");
  },

  plainBuffer() {
    markedBuffer();
    pause();
  },

  /** A typed array this small lives on V8's own heap. */
  small(kind, how) {
    // A garbage collection would move it and leave a copy, and loading the addon allocates enough to start one.
    SecureBuffer.take(new globalThis[kind](8)).dispose();
    globalThis.gc();
    const source = kind === "Uint8Array" ? fillMarker(new Uint8Array(32)) : new Uint32Array(8);
    if (kind === "Uint32Array") {
      const bytes = fillMarker(new Uint8Array(32));
      for (let i = 0; i < 32; i++) source[i >> 2] |= bytes[i] << (8 * (i % 4));
      bytes.fill(0);
    }
    if (how === "take") SecureBuffer.take(source).dispose();
    else Buffer.from(source.buffer).fill(0);
    pause();
  },

  fastPath(size) {
    churn(size);
    let calls = 0;
    for (const [name, original] of Object.entries(addon())) {
      addon()[name] = (...args) => ++calls && original(...args);
    }
    churn(size);
    return calls;
  },

  withoutLockCalls(size) {
    churn(size);
    probe().forbid(["mlock", "munlock"], 0);
    churn(size);
    process.exit();
  },

  guards() {
    const around = (address, length) => [-1n, 0n, length].map((offset) => mappingAt(address + offset).access);
    const first = SecureBuffer.alloc(32);
    const isolated = SecureBuffer.alloc(32, { isolated: true });
    const { flags } = mappingAt(addressOf(isolated));
    isolated.use(() => {});
    const page = BigInt(status().pageSize);
    return { arena: around(addressOf(first) & -page, 1n), isolated: around(addressOf(isolated), page), flags };
  },

  pokeIsolated(offset, isolated) {
    SecureBuffer.alloc(4096);
    probe().poke(addressOf(SecureBuffer.alloc(4096, { isolated })) + BigInt(offset), 1);
  },

  pokeLoan(offset, size = 32, isolated = false) {
    return codeOf(() =>
      SecureBuffer.alloc(size, { isolated }).mutate((bytes) =>
        probe().poke(probe().addressOf(bytes) + BigInt(offset), 2),
      ),
    );
  },

  tamper() {
    const heap = new SecureHeap();
    const [freed, short] = [SecureBuffer.alloc(32, { heap }), SecureBuffer.alloc(20, { heap })];
    const address = addressOf(freed);
    freed.dispose();
    probe().poke(address + 5n, 1);
    const reuse = codeOf(() => SecureBuffer.alloc(32, { heap }));
    probe().poke(addressOf(short) + 20n, 1);
    const padding = codeOf(() => short.dispose());
    return {
      reuse,
      padding,
      afterwards: SecureBuffer.alloc(32, { heap }).equals(Buffer.alloc(32)),
      secrets: heap.stats().secrets,
    };
  },

  withoutMadvise(forbidden) {
    if (forbidden) probe().forbid(["madvise"], 22);
    const before = status().protections;
    const secret = markedSecret();
    secret.use((bytes) => createHash("sha256").update(bytes).digest());
    return { before, after: status().protections, flags: mappingAt(addressOf(secret)).flags };
  },
});
