// A renderer has room for few wasm memories, and loans leave their spent ones to the collector.

const { run } = require("./electron");

/** These loans use up a memory of 64 KiB some 1,500 times. */
const WORK = { loans: 100_000, size: 1000, memories: 50 };

test("a renderer has room for far fewer wasm memories than these loans use up", async () => {
  expect(await run("inside/task", "renderer", "memoriesThatFit", 1000)).toBeLessThan(1000);
  expect(await run("inside/task", "main", "memoriesThatFit", 1000)).toBe(1000);
});

test("a renderer goes through 100,000 loans beside 50 wasm memories of the app's, which can still make more", async () => {
  for (const how of ["use", "useAsync", "useAsync, 1,000 at once"]) {
    const outcome = await run("inside/task", "renderer", "lendBesideMemories", how, WORK);
    expect({ how, ...outcome }).toEqual({ how, seen: WORK.loans, intact: WORK.memories, more: 10 });
  }
});
