const { execFileSync } = require("node:child_process");
const { createHash } = require("node:crypto");
const fs = require("node:fs");
const { join } = require("node:path");
const { setTimeout: sleep } = require("node:timers/promises");
const { marker, scratchFolders } = require("../support/helpers");
const { linux, run, start } = require("../support/parent");

const newFolder = scratchFolders();

function newFifo() {
  const path = join(newFolder(), "fifo");
  execFileSync("mkfifo", [path]);
  return path;
}

for (const call of ["readSecret", "readSecretSync"]) {
  linux(`${call} takes dribbles from a FIFO, blocking or not, and from /dev/stdin, without spinning`, async () => {
    const content = marker(10_000);
    for (const [source, nonBlocking] of [[newFifo()], [newFifo(), true], ["/dev/stdin"], [0]]) {
      const fifo = ["/dev/stdin", 0].includes(source) ? undefined : fs.openSync(source, "r+");
      const child = start("io/read", { args: [call, source, nonBlocking] });
      await child.next();
      for (const [from, to] of [[0, 1], [1, 2], [2, 9000], [9000]]) {
        await sleep(60);
        if (fifo) fs.writeSync(fifo, content.subarray(from, to));
        else child.stdin.write(content.subarray(from, to));
      }
      if (fifo) fs.closeSync(fifo);
      else child.stdin.end();
      const { digest, ticks, polls } = await child.next();
      expect(digest).toBe(createHash("sha256").update(content).digest("hex"));
      expect([ticks > 0, polls < 2000]).toEqual([call === "readSecret", true]);
    }
  });
}

for (const call of ["writeSecret", "writeSecretSync"]) {
  linux(`${call} gets everything through a full pipe, blocking or not, and leaves a FIFO a FIFO`, async () => {
    for (const nonBlocking of [false, true]) {
      const fifo = newFifo();
      const writing = run("io/write", { args: [call, fifo, nonBlocking] });
      const chunks = [];
      for await (const chunk of fs.createReadStream(fifo)) chunks.push(await sleep(5, chunk));
      await writing;
      expect([Buffer.concat(chunks).equals(marker(500_000)), fs.statSync(fifo).isFIFO()]).toEqual([true, true]);
    }
  });

  linux(`${call} leaves the old file whole when the write fails or the process dies`, async () => {
    const path = join(newFolder(), "key");
    fs.writeFileSync(path, "old");
    expect(await run("io/interruptedWrite", { args: [call, path], limits: { fsize: 50_000 } })).toBe("EFBIG");
    expect([fs.readFileSync(path, "utf8"), fs.readdirSync(join(path, ".."))]).toEqual(["old", ["key"]]);
    const { signal } = await start("io/interruptedWrite", { args: [call, path, "kill"] }).ended;
    expect([signal, fs.readFileSync(path, "utf8")]).toEqual(["SIGKILL", "old"]);
  });
}

linux("a read that waits does not keep the process from exiting", async () => {
  expect((await start("io/exitWhileReading").ended).code).toBe(0);
});
