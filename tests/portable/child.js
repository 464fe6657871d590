// What changes a process for good, or needs its standard input.

const { hardenProcess, promptSecret } = require("lockbuf");

async function main() {
  const hardened = hardenProcess();
  const lines = [await promptSecret("1? "), await promptSecret("2? ")].map((line) => line.exposeString());
  console.log(JSON.stringify({ hardened, lines, canSignalItself: process.kill(process.pid, 0) }));
}

main();
