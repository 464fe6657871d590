// Prints the nanoseconds that a new process takes to unlock, search and lock the vault of `npm start`. The vault comes
// from the file that is named, so that neither contender's code is warm.

import { readFileSync } from "node:fs";
import { inPlainNode, withLockbuf } from "../examples/start/unlock";

async function main(contender: string | undefined, path = ""): Promise<void> {
  const file = readFileSync(path);
  const start = process.hrtime.bigint();
  const found = await (contender === "lockbuf" ? withLockbuf : inPlainNode)(file);
  const time = process.hrtime.bigint() - start;
  if (found !== 1) throw new Error("The note was not found.");
  console.log(`${time}`);
}

void main(process.argv[2], process.argv[3]);
