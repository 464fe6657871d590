// Among the portable tests for the sake of macOS, whose poll never reports the end of a FIFO.

const { execFileSync } = require("node:child_process");
const { open } = require("node:fs/promises");
const { join } = require("node:path");
const { setTimeout: sleep } = require("node:timers/promises");
const { purge, readSecret } = require("lockbuf");
const { scratchFolders, testIf } = require("../support/helpers");

afterEach(purge);

const newFolder = scratchFolders();

testIf(process.platform !== "win32", "needs a FIFO")("a read that waits on a FIFO ends with its writer", async () => {
  const path = join(newFolder(), "fifo");
  execFileSync("mkfifo", [path]);
  const reading = readSecret(path);
  const writer = await open(path, "w");
  await writer.write("abc");
  // So that the reader has drained it, and has only the end to wake it.
  await sleep(100);
  await writer.close();
  expect((await reading).exposeString()).toBe("abc");
});
