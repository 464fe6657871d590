// The largest capacities that the manual states.

const { freemem } = require("node:os");
const { SecureBuffer, status } = require("lockbuf");
const { hexOf, testIf } = require("../support/helpers");
const { run, smallPages } = require("../support/parent");

smallPages("a million sealed keys fit under 64 KiB, and each opens right", async () => {
  expect(await run("limits/sealMillion", { limits: { memlock: 64 << 10 } })).toEqual({
    right: 1_000_000,
    ours: 8192,
    kernel: 8192,
  });
});

const roomy = status().lockLimit === Infinity && freemem() > 6 * 2 ** 30;
testIf(roomy, "needs 2 GiB of locked memory")("a secret can be 1 GiB", () => {
  const secret = SecureBuffer.alloc(2 ** 30);
  secret.mutate((bytes) => bytes.writeUInt8(7, 2 ** 30 - 1));
  expect(hexOf(secret.slice(-2))).toBe("0007");
});
