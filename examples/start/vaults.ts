// A vault that is larger than the lock limit is unlocked, searched and locked again: once in plain Node, and once
// with lockbuf. Then the whole process is searched for one entry's password.

import { status } from "lockbuf";
import { findCopies } from "lockbuf/audit";
import { randomPassword } from "lockbuf/crypto";
import { row } from "./table";
import { ENTRIES, inPlainNode, vaultWith, withLockbuf } from "./unlock";

const USUAL_LIMIT = 8 << 20;

async function measure(work: (file: Buffer) => number | Promise<number>) {
  using password = randomPassword({ length: 40 });
  const file = await vaultWith(password);
  const start = performance.now();
  const found = await work(file);
  const time = `${Math.round(performance.now() - start)} ms`;
  const copies = `${findCopies(password).length}`;
  return { bytes: file.length, found: `${found}`, time, copies };
}

export async function compareVaults(): Promise<void> {
  const [plain, secure] = [await measure(inPlainNode), await measure(withLockbuf)];
  const inMiB = (bytes: number): string => `${Number((bytes / 2 ** 20).toFixed(2))} MiB`;
  const { lockLimit } = status();
  const limit =
    lockLimit < secure.bytes ? `lock limit of ${inMiB(lockLimit)}` : `usual lock limit of ${inMiB(USUAL_LIMIT)}`;
  console.log(`\nA vault of ${inMiB(secure.bytes)}, larger than the ${limit}, is unlocked, searched and locked:\n`);
  row("", "Plain Node", "lockbuf");
  row(`Notes found, of ${ENTRIES.toLocaleString("en")}`, plain.found, secure.found);
  row("Time", plain.time, secure.time);
  row("Copies of a password left after locking", plain.copies, secure.copies);
  console.log();
}
