const { marker, scratchFolders } = require("../support/helpers");
const { placesOf } = require("../support/kernel");
const { linux, run, start } = require("../support/parent");
const { placesOfAny } = require("../support/search");
const { watchPage } = require("../support/watch");

const newFolder = scratchFolders();

async function afterDeath(name, ...args) {
  const { fifo, read } = watchPage(newFolder());
  const child = start(name, { args: [fifo, ...args] });
  const [reported, ending] = [await child.next().catch(() => undefined), await child.ended];
  return { page: read() ?? ending.stderr, reported, ...ending };
}

linux("dispose and purge wipe at once; SIGKILL alone leaves the secret", async () => {
  expect(await afterDeath("wipe/secret", "kill")).toMatchObject({ page: "secret", signal: "SIGKILL" });
  for (const way of ["dispose", "purge"])
    expect(await afterDeath("wipe/secret", way)).toMatchObject({ page: "zeros", signal: "SIGKILL" });
});

linux("a purge wipes what the frames of signals have left on the stack, which dispose does not", async () => {
  const placesAfter = async (way) => {
    const flags = ["--cpu-prof", "--cpu-prof-interval=100"];
    const child = start("wipe/interruptedCopies", { args: [way], flags, cwd: newFolder() });
    await child.next();
    return placesOfAny([marker(64 << 10)], child.pid);
  };
  expect(await placesAfter("dispose")).not.toEqual([]);
  expect(await placesAfter("purge")).toEqual([]);
});

linux("every exit wipes, after the user's exit handlers have used the secret", async () => {
  for (const [way, code] of Object.entries({ return: 0, exit: 3, throw: 1, reject: 1 })) {
    const stderr = expect.stringContaining(`handler read ${marker()[0]}`);
    expect(await afterDeath("wipe/secret", way)).toMatchObject({ page: "zeros", code, stderr });
  }
});

linux("a running loan and an unclaimed ticket are wiped too", async () => {
  for (const name of ["wipe/loan", "wipe/ticket"]) {
    expect((await afterDeath(name, "kill")).page).toBe("secret");
    for (const way of ["return", "exit", "purge"]) expect((await afterDeath(name, way)).page).toBe("zeros");
  }
});

linux("a running derivation's copy of the password is wiped too", async () => {
  expect((await afterDeath("wipe/derivation", "kill")).page).toBe("secret");
  for (const way of ["exit", "throw", "purge"]) expect((await afterDeath("wipe/derivation", way)).page).toBe("zeros");
});

linux("every end of a worker wipes its secrets", async () => {
  expect((await afterDeath("wipe/worker", "kill")).page).toBe("secret");
  for (const way of ["return", "exit", "throw", "terminate", "main exits"]) {
    expect([way, (await afterDeath("wipe/worker", way)).page]).toEqual([way, "zeros"]);
  }
});

linux("a forgotten secret is wiped when collected, and counted", async () => {
  expect(await afterDeath("wipe/forgotten", false)).toMatchObject({
    page: "secret",
    reported: { secrets: 1, collected: 0 },
  });
  expect(await afterDeath("wipe/forgotten", true)).toMatchObject({
    page: "zeros",
    reported: { secrets: 0, collected: 1 },
  });
});

linux("a forgotten heap gives its pages back, and a forgotten loan ends without its changes", async () => {
  expect(await run("wipe/forgottenHeapAndLoan")).toEqual([0, 0]);
});

linux("nothing is kept of a heap that was disposed during a loan", async () => {
  expect(await run("wipe/disposedDuringLoan")).toBe(true);
});

linux("a purge wipes a forgotten heap that has just been collected", async () => {
  expect((await afterDeath("wipe/collectedHeap", "no purge")).page).toBe("secret");
  for (const way of ["purge", "purgeAsync"])
    expect(await afterDeath("wipe/collectedHeap", way)).toMatchObject({ page: "zeros", reported: 0 });
});

linux("purgeOnSignals wipes, and the process still ends by that signal", async () => {
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
    expect(await afterDeath("wipe/signalled", signal)).toMatchObject({ page: "zeros", signal, reported: undefined });
  }
  expect(await afterDeath("wipe/signalled", "SIGTERM", "stopped")).toMatchObject({ page: "secret", signal: "SIGTERM" });
});

linux("an app's own handler keeps it alive, and runs after the purge", async () => {
  expect(await afterDeath("wipe/signalled", "SIGINT", "own handler")).toMatchObject({
    page: "zeros",
    reported: [true],
    signal: "SIGINT",
  });
});

linux("a locked vault is nowhere in memory, as UTF-8 or UTF-16, while a second keeps working", async () => {
  const child = start("wipe/twoVaults");
  const forms = (seed) => [marker(32, seed), Buffer.from(marker(32, seed).toString(), "utf16le")];
  const found = () => [1, 2, 3].map((seed) => forms(seed).some((form) => placesOf(form, child.pid).length > 0));
  await child.next();
  expect(found()).toEqual([true, true, true]);
  child.resume();
  expect([await child.next(), found()]).toEqual([32, [false, false, true]]);
});
