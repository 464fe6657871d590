// lockbuf in processes that lack something.

const vm = require("node:vm");
const { SecureBuffer, SecureHeap } = require("lockbuf");
const { collectGarbage, fill, play } = require("../../support/child");
const { codeOf, thrown } = require("../../support/helpers");
const { vmLck, wasmMemories } = require("../../support/kernel");

function importThenAlloc() {
  require("lockbuf/crypto");
  require("lockbuf/posix");
  require("lockbuf/audit");
  const afterImport = { locked: vmLck(), memories: wasmMemories() };
  const error = thrown(() => SecureBuffer.alloc(32));
  return { afterImport, locked: vmLck(), code: error?.code, message: error?.message };
}

play({
  importThenAlloc,

  /** The limit that older Electrons put on a renderer's main thread. */
  smallWasmOnly() {
    vm.runInThisContext("%SetWasmCompileControls(4096, true)");
    return importThenAlloc();
  },

  /** As under a page's Content Security Policy. */
  wasmForbidden() {
    globalThis.WebAssembly = vm.runInNewContext("WebAssembly", {}, { contextCodeGeneration: { wasm: false } });
    return importThenAlloc();
  },

  manyKeys() {
    globalThis.keys = Array.from({ length: 100_000 }, () => SecureBuffer.alloc(32));
    return wasmMemories();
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
