// Threads that share a lock limit with room for one locked stack.

const { run, smallPages } = require("../support/parent");

for (const [call, name] of Object.entries({ sealed: "a call with a sealed key", derivation: "a derivation" })) {
  smallPages(`${name} waits for the room of a stack that a worker is using`, async () => {
    const options = { args: [call, 3], limits: { memlock: 64 << 10 } };
    expect(await run("workspaces/besideBusyWorker", options)).toEqual({ outcome: "done", kept: 3 });
  });
}
