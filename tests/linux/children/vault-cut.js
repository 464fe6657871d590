// Preloaded into the example vault. Cuts off the save after it has overwritten the start of one file.

const fs = require("node:fs");

const { writeSync } = fs;
let begun = false;

fs.writeSync = (fd, ...args) => {
  if (fs.fstatSync(fd).ino !== Number(process.env.VAULT_INODE)) return writeSync(fd, ...args);
  if (!begun) {
    begun = `${args[0].subarray(0, 7)}` === "lockbuf";
    return writeSync(fd, ...args);
  }
  if (process.env.VAULT_CUT === "kill") process.kill(process.pid, "SIGKILL");
  throw Object.assign(new Error("EIO"), { code: "EIO" });
};
