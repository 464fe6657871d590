const { scratchFolders } = require("../support/helpers");
const { linux, run } = require("../support/parent");

const SECONDS = Number(process.env.SOAK_SECONDS ?? 180);
/** The C library keeps thread stacks and malloc arenas for reuse, and their number varies a little. */
const MAPPINGS_SLACK = 20;

jest.setTimeout(SECONDS * 2000 + 60_000);
const newFolder = scratchFolders();

linux(
  "after minutes of every operation on four workers under 256 KiB, locks and mappings are as they began",
  async () => {
    const { before, rounds, done, refused } = await run("soak/soak", {
      args: [SECONDS, newFolder()],
      limits: { memlock: 256 << 10 },
    });
    const mappings = rounds.map((round) => round.mappings);
    process.stderr.write(`${done} operations, ${refused} refused. Mappings after each round: ${mappings.join(" ")}\n`);
    expect(Math.min(done, refused)).toBeGreaterThan(100);
    for (const round of rounds) expect(round).toEqual({ ...before, mappings: expect.any(Number) });
    expect(mappings.at(-1)).toBeLessThan(mappings[0] + MAPPINGS_SLACK);
  },
);
