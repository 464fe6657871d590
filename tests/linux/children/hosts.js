// lockbuf in processes that lack something.

const { SecureBuffer, SecureHeap } = require("lockbuf");
const { collectGarbage, fill, play } = require("../../support/child");
const { codeOf, thrown } = require("../../support/helpers");
const { vmLck, wasmMemories } = require("../../support/kernel");

play({
  importThenAlloc() {
    require("lockbuf/posix");
    require("lockbuf/audit");
    const afterImport = { locked: vmLck(), memories: wasmMemories() };
    const error = thrown(() => SecureBuffer.alloc(32));
    return { afterImport, locked: vmLck(), code: error?.code, message: error?.message };
  },

  async busyApp() {
    let most = 0;
    const keys = Array.from({ length: 100_000 }, () => SecureBuffer.alloc(32));
    const look = async (index) => {
      await null;
      if (index % 500 === 0) most = Math.max(most, wasmMemories());
    };
    const nested = (key, index) => key.useAsync(() => keys[0].useAsync(() => look(index)));
    await Promise.all(keys.slice(0, 5000).map(nested));
    for (let size = 1000; size < 1_000_000; size *= 1.3) {
      const secret = SecureBuffer.alloc(Math.round(size));
      await nested(secret, 0);
      secret.dispose();
    }
    return most;
  },

  keysThatFit: () => fill(32).secrets.length,

  async outOfAddressSpace() {
    const [first, heaps] = [SecureBuffer.fromString("first"), []];
    const code = codeOf(() => {
      for (;;) SecureBuffer.alloc(32, { heap: heaps[heaps.push(new SecureHeap()) - 1] });
    });
    const earlier = first.use(String);
    for (const heap of heaps) heap.dispose();
    await collectGarbage();
    return { code, earlier, afterwards: SecureBuffer.alloc(32, { heap: new SecureHeap() }).locked };
  },
});
