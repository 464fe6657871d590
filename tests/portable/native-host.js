// A browser's native messaging host. It reads two messages, with other work in between, and counts their copies.

const { once } = require("node:events");
const { setTimeout: sleep } = require("node:timers/promises");
const { readSecret } = require("lockbuf");
const { findCopies } = require("lockbuf/audit");

async function main(kind) {
  const source = kind === "descriptor" ? 0 : process.stdin;
  if (kind === "control") await once(process.stdin, "readable");
  const bodies = [];
  let copies = 0;
  while (bodies.length < 2) {
    const length = (await readSecret(source, { first: 4 })).use((bytes) => bytes.readUInt32LE());
    await sleep(20);
    bodies.push(await readSecret(source, { first: length }));
    // A stream on Windows reads ahead, and the next message waits in it.
    if (process.platform === "win32" && kind === "stream" && bodies.length === 1) continue;
    copies += findCopies(bodies[0]).filter(({ locked }) => !locked).length;
  }
  process.stdout.write(JSON.stringify({ copies, same: bodies[0].equals(bodies[1]) }), () => process.exit());
}

if (process.argv[2] === "echo") process.stdin.pipe(process.stdout);
else main(process.argv[2]);
