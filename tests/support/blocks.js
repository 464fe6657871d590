// Argument blocks for the fuzzer: mostly well formed, with ranges at and past the edges, and then some words changed.

const fc = require("fast-check");

const [END, SLOT, ARRAY, SEALED, BLOCK] = [0, 1, 2, 3, 4];
const IN_USE = 65_536 + 4096;
const EDGES = [-1, 0, 0.5, 1, 2, 16, 4120, NaN, Infinity, 2 ** 31, 2 ** 32 - 1, 2 ** 32, 2 ** 53, 2 ** 64];

const length = fc.constantFrom(0, 12, 16, 24, 32, 32, 32, 48, 72, 4120, 5000);
const region = fc.constantFrom("first", "first", "first", "second", 1);
const offset = fc.constantFrom(IN_USE, IN_USE + 100, IN_USE + 4096, IN_USE + 8190, IN_USE - 1, 0);
const start = fc.constantFrom(0, 0, 100, 4990);
/** Stands for a view of that many bytes: of the fenced array, of another, or of one in shared memory. */
const view = (of, length) => ({ of, length });
const anyView = (length) =>
  fc.constantFrom("fenced", "fenced", "other", "other", "shared").map((of) => view(of, length));
const label = [region, offset, fc.nat(2), fc.constantFrom(0, 2 ** 31), fc.nat(1)];
const part = fc.oneof(
  fc.tuple(fc.constant(SLOT), region, offset, length),
  fc.tuple(fc.constant(ARRAY), length.chain(anyView)),
  fc.tuple(fc.constant(SEALED), anyView(5000), start, length, ...label),
  fc.tuple(fc.constant(BLOCK), length),
);
const list = fc.array(part, { maxLength: 2 }).map((parts) => [...parts.flat(), END]);
const anyItems = fc
  .tuple(fc.nat(7), fc.array(list, { maxLength: 4 }), list)
  .map(([flags, inputs, output]) => [flags, inputs.length, ...inputs.flat(), ...output]);

/** `items` are the words and views that it is made of half of the time, so that some calls get all the way. */
function block(items) {
  const changes = fc.oneof(
    fc.constant([]),
    fc.array(fc.tuple(fc.nat(40), fc.constantFrom(...EDGES)), { maxLength: 2 }),
  );
  return fc.tuple(fc.oneof(anyItems, fc.constant(items)), changes).map(([items, changes]) => ({
    pick({ regions: [first, second], fenced }) {
      const ids = { first: first.id, second: second.id };
      const arrays = { fenced, other: new Uint8Array(5000), shared: new Uint8Array(new SharedArrayBuffer(5000)) };
      const doubles = Float64Array.from(
        items.filter((item) => !item.of),
        (word) => ids[word] ?? word,
      );
      for (const [at, word] of changes) doubles[at] = word;
      const views = items.filter((item) => item.of).map(({ of, length }) => arrays[of].subarray(0, length));
      return [doubles.buffer, ...views];
    },
  }));
}

const MAY_LOCK = 2;
const plain = (length) => [ARRAY, view("other", length), END];
const fenced = (length) => [ARRAY, view("fenced", length), END];

module.exports = {
  /** A block with inputs of these lengths, and an output of that length. */
  block: (inputs, output) => block([MAY_LOCK, inputs.length, ...inputs.flatMap(plain), ...fenced(output)]),
  /** The same, with a table of two secrets and their source after those inputs. */
  listBlock: (inputs) => module.exports.block([...inputs, 64, 32], 64),
  sealingBlock: block([0, 1, ...plain(32), SEALED, view("fenced", 5000), 0, 56, "first", IN_USE, 1, 0, 1, END]),
};
