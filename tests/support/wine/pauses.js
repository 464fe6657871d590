// Preloaded under Wine, where a process can neither stop itself nor use a pipe of the host. It stands still instead,
// until its parent makes the file that WINE_RESUME names.

const { existsSync, rmSync } = require("node:fs");

const kill = process.kill;

process.kill = (pid, signal) => {
  if (signal !== "SIGSTOP") return kill(pid, signal);
  while (!existsSync(process.env.WINE_RESUME)) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 10);
  rmSync(process.env.WINE_RESUME);
  return true;
};
