// A page that is unmapped, or whose process has ended, looks the same wiped or not. So a child splices the page
// itself into a FIFO, and its parent reads that once the child is gone.

const { execFileSync } = require("node:child_process");
const { closeSync, constants, openSync, readSync } = require("node:fs");
const { join } = require("node:path");
const { marker } = require("./helpers");
const { probe } = require("./kernel");

/** The parent's side. `read()` is "secret" or "zeros", or undefined if the child spliced nothing. */
function watchPage(folder) {
  const fifo = join(folder, "fifo");
  execFileSync("mkfifo", [fifo]);
  const fd = openSync(fifo, constants.O_RDONLY | constants.O_NONBLOCK);
  const read = () => {
    const page = Buffer.alloc(32, 0xff);
    readSync(fd, page);
    closeSync(fd);
    return page.equals(marker()) ? "secret" : page.some(Boolean) ? undefined : "zeros";
  };
  return { fifo, read };
}

/** The child's side. */
function watch(fifo, address) {
  if (!probe().spliceInto(openSync(fifo, "w"), address, 32)) throw new Error("vmsplice failed");
}

module.exports = { watchPage, watch };
