// Random, seeded steps that mix every feature, under one lock limit. tests/support/model has the steps.

const { setImmediate: turn } = require("node:timers/promises");
const { purge, status } = require("lockbuf");
const { play } = require("../../support/child");
const { vmLck } = require("../../support/kernel");
const { CALLS, make } = require("../../support/model/calls");
const { ENDINGS, TASKS } = require("../../support/model/tasks");
const { assertHolds, assertSame, isOpen, NO_ROOM, World } = require("../../support/model/world");

const STEPS = Object.entries({ ...CALLS, ...TASKS, ...ENDINGS });
/** So that no loan waits for as long as BUSY takes, however slow the machine. */
const SETTLE_EVERY = 150;

async function takeStep(world, number) {
  const entry = world.oneIn(6) ? undefined : world.any();
  const [name, step] = entry ? world.pick(STEPS) : ["make", make];
  world.position = `step ${number}, ${name}`;
  try {
    await step(world, entry);
    world.count(name);
  } catch (error) {
    world.judge(error, NO_ROOM);
  }
  for (const note of world.waitingPurges) note();
}

/** Whatever was allocated can be read, and whatever was sealed can once there is room. */
function checkSurvivors(world) {
  const alive = world.entries.filter(({ secret }) => !secret.disposed);
  for (const { secret, plain } of alive.filter(isOpen)) {
    secret.use((bytes) => assertSame(bytes, plain));
    secret.dispose();
  }
  try {
    for (const { secret, plain } of alive) if (!secret.disposed) assertHolds(secret, plain);
  } catch (error) {
    world.judge(error, NO_ROOM);
  }
}

play({
  async run(seed, steps, folder) {
    const world = new World(seed, folder);
    for (let number = 1; number <= steps && world.faults.length === 0; number++) {
      await takeStep(world, number);
      if (number % SETTLE_EVERY === 0) await world.settle();
      else if (world.oneIn(2)) await turn();
    }
    await world.settle();
    if (world.faults.length === 0) checkSurvivors(world);
    purge();
    const { counts, faults } = world;
    return { counts, faults, locked: { vmLck: vmLck(), lockedBytes: status().lockedBytes } };
  },
});
