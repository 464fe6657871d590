// Reads KeePass databases (KDBX 3.1 and 4) of any size under the usual lock limit. No password, note or attachment
// is ever a string or a plain Buffer. Titles and names are.
//
//   node build/examples/kdbx/main.js list FILE
//   node build/examples/kdbx/main.js show FILE TITLE --key-file KEY
//   node build/examples/kdbx/main.js attachment FILE TITLE NAME > COPY
//
// Hardware keys and Twofish are not supported. A placeholder such as {REF:…} is printed as it is stored.

import { readFileSync } from "node:fs";
import { parseArgs } from "node:util";
import { hardenProcess, promptSecret, purgeOnSignals, SecureHeap, writeSecret } from "lockbuf";
import { withProgress } from "../progress";
import { Cursor } from "./cursor";
import { Database } from "./database";
import type { Entry } from "./entries";
import { readHeader } from "./header";
import { readKdbx3 } from "./kdbx3";
import { readKdbx4 } from "./kdbx4";
import { type Credentials, deriveKey, excessiveCost } from "./key";
import { readKeyFile } from "./key-file";

const USAGE = `Usage: kdbx COMMAND

  list FILE                   Prints the titles, except those in the recycle bin
  show FILE TITLE             Prints an entry's password
  attachment FILE TITLE NAME  Prints an attachment's bytes

  --key-file FILE  For a database that has one. If it has no password, leave that empty
  --no-password    Uses the key file alone, and asks for nothing
  --nth N          Chooses among entries that share a title
  --any-cost       Opens a file whose key takes minutes, or over 2 GiB, to derive
  --help           Prints this text

The master password is asked for, or read from standard input. Put -- before a title that begins with a dash.`;
const OPTIONS = {
  "key-file": { type: "string" },
  "no-password": { type: "boolean" },
  nth: { type: "string" },
  "any-cost": { type: "boolean" },
  help: { type: "boolean", short: "h" },
} as const;
/** How many arguments follow each command. */
const ARITY = new Map(Object.entries({ list: 1, show: 2, attachment: 3 }));
const STDOUT = 1;

/** Purging this heap locks the database. */
const heap = new SecureHeap();

async function reading<T>(path: string, read: (path: string) => T | Promise<T>): Promise<T> {
  try {
    return await read(path);
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    if (!code) throw cause;
    throw new Error(code === "ENOENT" ? `There is no file ${path}.` : `Cannot read ${path}: ${message}`, { cause });
  }
}

/** The file does not record what its key is made of. */
function wrongKey({ password, fileKey }: Credentials): Error {
  if (!fileKey) return new Error("Wrong password, or the database also needs a key file. Pass that with --key-file.");
  const fault = password ? "Wrong password or key file" : "Wrong key file, or the database also needs a password";
  return new Error(`${fault}. Hardware keys are not supported.`);
}

/** Asks for the password only once everything that can be checked without it has been. */
async function unlock(path: string, options: ReturnType<typeof parseCommandLine>["values"]): Promise<Database> {
  const file = await reading(path, (from) => readFileSync(from));
  const cursor = new Cursor(file);
  const header = readHeader(file, cursor);
  const unlockWith = header.version === 3 ? readKdbx3(header, cursor, heap) : readKdbx4(header, cursor);
  const cost = excessiveCost(header.kdf);
  if (cost && !options["any-cost"]) throw new Error(`The database asks for ${cost}. If you trust it, pass --any-cost.`);

  const keyPath = options["key-file"];
  using fileKey = keyPath === undefined ? undefined : await reading(keyPath, (from) => readKeyFile(from, heap));
  using password = options["no-password"] ? undefined : await promptSecret("Master password: ", { heap });
  // No password and an empty one give different keys, and nobody remembers which they chose.
  const attempts = fileKey && password?.byteLength === 0 ? [undefined, password] : [password];
  for (const each of attempts) {
    using key = await withProgress((onProgress) => deriveKey({ password: each, fileKey }, header.kdf, onProgress));
    const contents = unlockWith(key);
    if (contents) return new Database(header, contents);
  }
  throw wrongKey({ password, fileKey });
}

/** One keyboard sends é as one character, and another as two. */
function isSame(stored: string, typed: string): boolean {
  return stored.normalize() === typed.normalize();
}

function findEntry(database: Database, title: string, nth: string | undefined): Entry {
  const hasTitle = (entry: Entry): boolean => isSame(database.label(entry.title), title);
  const found = database.entries.filter(hasTitle);
  if (found.length === 0) {
    const deleted = database.deleted.some(hasTitle);
    throw new Error(deleted ? `"${title}" is in the recycle bin.` : `There is no entry "${title}".`);
  }
  const entry = found[Number(nth ?? 1) - 1];
  if (!entry) throw new Error(`For "${title}", --nth must be from 1 to ${found.length}.`);
  if (found.length > 1 && nth === undefined) {
    const groups = found.map(({ group }, index) => `${index + 1} in ${database.label(group.name)}`).join(", ");
    console.error(`Several entries have that title: ${groups}. This is the first; choose another with --nth.`);
  }
  return entry;
}

async function printPassword(database: Database, entry: Entry): Promise<void> {
  using password = database.open(entry.password);
  await writeSecret(STDOUT, [password, "\n"]);
}

async function printAttachment(database: Database, { attachments }: Entry, name: string): Promise<void> {
  const found = attachments.find((each) => isSame(database.label(each.name), name));
  if (!found) {
    const names = attachments.map((each) => `"${database.label(each.name)}"`).join(", ");
    throw new Error(`The entry has no attachment "${name}". It has ${names || "none"}.`);
  }
  using bytes = database.attachment(found);
  await writeSecret(STDOUT, bytes);
}

function parseCommandLine() {
  try {
    return parseArgs({ options: OPTIONS, allowPositionals: true });
  } catch (cause) {
    throw new Error(USAGE, { cause });
  }
}

async function run(): Promise<void> {
  const { values, positionals } = parseCommandLine();
  if (values.help) return console.log(USAGE);
  const [command = "", path = "", title = "", name = ""] = positionals;
  if (ARITY.get(command) !== positionals.length - 1) throw new Error(USAGE);
  if (values["no-password"] && values["key-file"] === undefined) throw new Error("--no-password needs --key-file.");

  const database = await unlock(path, values);
  if (command === "show") await printPassword(database, findEntry(database, title, values.nth));
  else if (command === "attachment") await printAttachment(database, findEntry(database, title, values.nth), name);
  else if (database.entries.length > 0)
    console.log(database.entries.map((each) => database.label(each.title)).join("\n"));
}

async function main(): Promise<void> {
  hardenProcess();
  purgeOnSignals();
  try {
    await run();
  } catch (error) {
    // EPIPE means that the reader, such as `head`, has had enough.
    if ((error as NodeJS.ErrnoException).code !== "EPIPE") console.error((error as Error).message);
    process.exitCode = 1;
  } finally {
    // This wipes the keys, the contents, and whatever an error has left undisposed.
    heap.purge();
  }
}

void main();
