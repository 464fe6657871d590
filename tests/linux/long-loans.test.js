const { run, smallPages } = require("../support/parent");

const [KIB, MIB] = [1 << 10, 1 << 20];

for (const { memlock, size, count } of [
  { memlock: 64 * KIB, size: 32, count: 8 },
  { memlock: 64 * KIB, size: 12_000, count: 3 },
  { memlock: 8 * MIB, size: MIB, count: 6 },
  { memlock: 8 * MIB, size: 2_600_000, count: 2 },
]) {
  smallPages(
    `${count} loans of ${size} bytes that wait for each other all run under ${memlock / KIB} KiB`,
    async () => {
      const outcome = await run("long-loans/allAtOnce", { limits: { memlock }, args: [size, count] });
      expect(outcome).toEqual({ begun: count, errors: [] });
    },
  );
}

smallPages("a burst of slow loans leaves its callbacks room, however long its queue stalls", async () => {
  expect(await run("long-loans/slowBurst", { limits: { memlock: 64 * KIB } })).toEqual([null]);
});
