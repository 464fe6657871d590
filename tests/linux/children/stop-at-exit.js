// Preloaded: stops the process once its own code is done, before lockbuf's wipe at exit.

// A hardened process can be read by root alone, and the tests also run as a plain user.
require("../../../dist/native/addon").addon().hardenProcess = () => ({});

process.on("exit", () => {
  require("node:fs").writeSync(2, "[stopped]");
  process.kill(process.pid, "SIGSTOP");
});
