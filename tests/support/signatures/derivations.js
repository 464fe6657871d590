const fc = require("fast-check");
const { block } = require("../blocks");

// None of these is both valid and slow: the fuzzer waits for what it starts.
const count = fc.constantFrom(0, 1, 1, 1, 2);
const recipe = fc.oneof(
  fc.record({ type: fc.constant("Pbkdf2"), hash: fc.nat(5), iterations: count }),
  fc.record({ type: fc.constant("Scrypt"), logN: fc.constantFrom(0, 1, 1, 63), r: count, p: count }),
  fc.record({ type: fc.constant("AesKdf"), rounds: fc.oneof(count, fc.constant(-1)) }),
  fc.record({ type: fc.constant("BcryptPbkdf"), rounds: fc.nat(1) }),
  fc.constant({ type: "Scrypt", logN: 2, r: 2 ** 16, p: 2 ** 32 - 1 }),
  fc.record({
    type: fc.constant("Argon2"),
    variant: fc.nat(3),
    version: fc.constantFrom(0, 0x10, 0x13),
    memoryKib: fc.constantFrom(0, 8, 16, 1024),
    passes: count,
    lanes: fc.oneof(count, fc.constant(2 ** 32 - 1)),
  }),
);

const inputs = fc.oneof(block([32, 32], 0), block([32, 32], 0), block([8, 8, 8, 40], 0));

const settings = {
  secretmem: fc.boolean(),
  locked: fc.boolean(),
  lockedBytes: fc.constantFrom(0, 20_000, -1, Number.NaN, Infinity),
  mustLockWork: fc.boolean(),
  workBytes: fc.constantFrom(0, 1024, -1, Infinity),
  maxRunning: fc.nat(4),
  maxWorkBytes: fc.constantFrom(0, 2 ** 31),
  maxThreads: fc.constantFrom(0, 2, 2 ** 32 - 1),
};
const anyOrder = fc.record({ recipe, size: fc.constantFrom(0, 32, 72), ...settings });
/** So that some derivations give a key. */
const validOrder = fc.record({
  recipe: fc.constant({ type: "Pbkdf2", hash: 0, iterations: 1 }),
  size: fc.constant(72),
  ...settings,
});

module.exports = {
  startDerivation: [fc.oneof(anyOrder, validOrder), inputs, fc.constant(() => {})],
  finishDerivation: ["derivation", block([], 72)],
  derivationProgress: ["derivation"],
  cancelDerivation: ["derivation"],
  stopDerivation: ["derivation"],
  stopWaitingForDerivations: "",
  derivationOverhead: "flag",
  countDerivations: "",
};
