// Threads that share a lock limit with room for one locked stack.

const { run, smallPages } = require("../support/parent");

for (const [call, name] of Object.entries({ sealed: "a call with a sealed key", derivation: "a derivation" })) {
  smallPages(`${name} waits for the room of a stack that a worker is using`, async () => {
    const options = { args: [call, 3], limits: { memlock: 64 << 10 } };
    expect(await run("workspaces/besideBusyWorker", options)).toEqual({ outcome: "done", kept: 3 });
  });
}

const behindWorker = (aborts) =>
  run("workspaces/behindWorkersDerivation", { args: [aborts], limits: { memlock: 64 << 10 } });

smallPages("a derivation that waits for a worker's starts when that worker ends", async () => {
  expect(await behindWorker(false)).toEqual({ before: "waiting", after: "done" });
});

smallPages("one that is aborted while it waits no longer keeps the process alive", async () => {
  expect(await behindWorker(true)).toEqual({ before: "waiting", after: "ABORTED" });
});
