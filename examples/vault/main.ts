// A small password manager. No password, key or seed is ever a string or a plain Buffer.

import { existsSync } from "node:fs";
import { hardenProcess, promptSecret, purgeOnSignals, SecureBuffer, SecureHeap, writeSecret } from "lockbuf";
import { randomPassword, totp } from "lockbuf/crypto";
import { Vault } from "./vault";

const USAGE = `Usage: vault FILE COMMAND

  init           Makes a new vault
  list           Prints the names in it
  add NAME       Asks for a password, and saves it
  generate NAME  Saves a random password
  get NAME       Prints a password
  add-totp NAME  Asks for a TOTP seed in base32, and saves it
  totp NAME      Prints the current code`;
const STDOUT = 1;

/** Purging this heap locks the vault. */
const heap = new SecureHeap();

async function ask(label: string): Promise<SecureBuffer> {
  const answer = await promptSecret(label, { heap });
  if (answer.byteLength === 0) throw new Error("Nothing was entered.");
  return answer;
}

async function askSeed(name: string): Promise<SecureBuffer> {
  using typed = await ask(`TOTP seed for ${name}: `);
  // Decoded now, so that a slip is found while the site still shows the seed.
  using seed = typed.decode("base32");
  if (seed.byteLength === 0) throw new Error("Nothing was entered.");
  return seed.encode("base32");
}

async function init(path: string): Promise<void> {
  // This saves some typing. What protects the file is that it is written with `exclusive`.
  if (existsSync(path)) throw new Error(`${path} exists already.`);
  using password = await ask("New master password: ");
  using again = await ask("Once more: ");
  if (!password.equals(again)) throw new Error("The passwords differ.");
  await Vault.create(path, password);
}

async function printPassword(vault: Vault, name: string): Promise<void> {
  using line = SecureBuffer.concat([vault.get(name, "password"), "\n"]);
  await writeSecret(STDOUT, line);
}

function printCode(vault: Vault, name: string): void {
  using seed = vault.get(name, "seed").decode("base32");
  console.log(totp(seed));
}

const ENTRY_COMMANDS = new Map<string | undefined, (vault: Vault, name: string) => void | Promise<void>>([
  ["add", (vault, name) => vault.add(name, "password", () => ask(`Password for ${name}: `))],
  ["generate", (vault, name) => vault.add(name, "password", () => randomPassword({ heap }))],
  ["get", printPassword],
  ["add-totp", (vault, name) => vault.add(name, "seed", () => askSeed(name))],
  ["totp", printCode],
]);

async function run([path, command, name, ...extra]: string[]): Promise<void> {
  if (!path || extra.length > 0) throw new Error(USAGE);
  const open = (): Promise<Vault> => Vault.open(path, () => ask("Master password: "));
  const onEntry = ENTRY_COMMANDS.get(command);
  if (onEntry && name) await onEntry(await open(), name);
  else if (command === "init" && !name) await init(path);
  else if (command === "list" && !name) for (const each of (await open()).names) console.log(each);
  else throw new Error(USAGE);
}

async function main(): Promise<void> {
  hardenProcess();
  purgeOnSignals();
  try {
    await run(process.argv.slice(2));
  } catch (error) {
    console.error((error as Error).message);
    process.exitCode = 1;
  } finally {
    // This wipes the key, every entry, and whatever an error has left undisposed.
    heap.purge();
  }
}

void main();
