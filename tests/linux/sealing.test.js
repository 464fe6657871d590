// Which stack sealing and normalizing run on, as the kernel tells it.

const { setTimeout: sleep } = require("node:timers/promises");
const { pageSize } = require("lockbuf/posix");
const { freeze, stackOf } = require("../support/kernel");
const { linux, run, smallPages, start } = require("../support/parent");

/** Stops the child up to `looks` times, and returns the flags of the first locked stack that it is on. */
async function lockedStackOf(scenario, atTheLimit, looks) {
  const child = start(`sealing/${scenario}`, { args: [atTheLimit], limits: { memlock: 256 * pageSize } });
  try {
    expect(await child.next()).toMatchObject({ leftLocked: 0 });
    for (let look = 0; look < looks; look++) {
      await sleep(1);
      await freeze(child.pid);
      const { locked, flags } = stackOf(child.pid, child.pid);
      if (locked) return flags;
      child.kill("SIGCONT");
    }
  } finally {
    child.kill("SIGKILL");
  }
}

linux("a large secret is sealed and opened on a locked stack, unless the limit has no room for one", async () => {
  expect(await lockedStackOf("busy", false, 2000)).toEqual(expect.arrayContaining(["lo", "dd", "wf"]));
  expect(await lockedStackOf("busy", true, 100)).toBe(undefined);
});

linux("a text is normalized on a locked stack", async () => {
  expect(await lockedStackOf("normalizing", false, 2000)).toEqual(expect.arrayContaining(["lo", "dd", "wf"]));
});

smallPages("threads that seal and decrypt under 64 KiB take turns on a workspace", async () => {
  expect(await run("sealing/besideSealing", { limits: { memlock: 16 * pageSize } })).toEqual([]);
});
