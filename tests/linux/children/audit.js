const { selfTest, findCopies } = require("lockbuf/audit");
const { SecureBuffer } = require("lockbuf");
const { markedSecret, pause, play } = require("../../support/child");
const { probe, vmLck } = require("../../support/kernel");

const outcomesOf = ({ ok, checks }) => ({ ok, ...Object.fromEntries(checks.map((each) => [each.name, each.outcome])) });

play({
  traceless() {
    const secret = markedSecret();
    for (let i = 0; i < 3; i++) findCopies(secret);
    secret.dispose();
    pause();
  },

  extremes() {
    const sparse = SecureBuffer.random(100_000);
    sparse.mutate((bytes) => {
      for (let i = 0; i < bytes.length; i++) bytes[i] = i % 12 < 8 ? 0 : bytes[i] | 1;
    });
    globalThis.kept = new WebAssembly.Memory({ initial: 60_000 });
    return [0, 1, 32].map((size) => findCopies(SecureBuffer.alloc(size)).length).concat(findCopies(sparse).length);
  },

  /** The kernel answers each of the `ignored` calls with success, and does nothing. */
  async selfTest(ignored = []) {
    if (ignored.length > 0) probe().ignore(ignored);
    return { ...outcomesOf(await selfTest()), lockedAfterwards: vmLck() };
  },
});
