// A small password manager. No password, key or seed is ever a string or a plain Buffer.
//
//   node build/examples/vault/main.js FILE init
//   node build/examples/vault/main.js FILE generate NAME
//   node build/examples/vault/main.js FILE copy NAME
//   node build/examples/vault/main.js --help

import { isatty } from "node:tty";
import { hardenProcess, promptSecret, purgeOnSignals, type SecureBuffer, SecureHeap, writeSecret } from "lockbuf";
import { copySecret } from "lockbuf/clipboard";
import { parseOtpauth, randomPassword, totp } from "lockbuf/crypto";
import { checkCreatable } from "./file";
import { readExport } from "./import";
import { Vault } from "./vault";

const CLIPBOARD_SECONDS = 30;
const USAGE = `Usage: vault FILE COMMAND

  init               Makes a new vault
  list               Prints the names in it
  find TEXT          Prints the names whose entries have the text, in anything but a password or seed
  import CSV         Adds the entries that a browser or another password manager has exported
  show NAME          Prints an imported entry's username, address and notes
  add NAME           Asks for a password, and saves it
  generate NAME      Saves a random password
  get NAME           Prints a password
  copy NAME          Puts a password on the clipboard for ${CLIPBOARD_SECONDS} seconds
  replace NAME       Asks for a password, and saves it in place of the old one
  add-totp NAME      Asks for a TOTP seed, in base32 or as an otpauth:// URI, and saves it
  replace-totp NAME  Asks for a TOTP seed, and saves it in place of the old one
  totp NAME          Prints the current code
  remove NAME        Removes a name, with all that it has`;
const [STDIN, STDOUT] = [0, 1];

/** Purging this heap locks the vault. */
const heap = new SecureHeap();

async function ask(label: string): Promise<SecureBuffer> {
  const answer = await promptSecret(label, { heap });
  if (answer.byteLength === 0) throw new Error("Nothing was entered.");
  return answer;
}

async function askTwice(label: string): Promise<SecureBuffer> {
  const password = await ask(label);
  using again = await ask("Once more: ");
  if (!password.equals(again)) throw new Error("The passwords differ. Nothing was saved.");
  return password;
}

/** A person can mistype what they cannot see. A script gives the password once. */
function askPassword(name: string): Promise<SecureBuffer> {
  return (isatty(STDIN) ? askTwice : ask)(`Password for ${name}: `);
}

async function askSeed(name: string): Promise<SecureBuffer> {
  using typed = await ask(`TOTP seed for ${name}: `);
  // Parsed now, so that a slip is found while the site still shows the seed.
  const { type, hash, digits, period, ...found } = parseOtpauth(typed);
  using seed = found.seed;
  if (type !== "totp") throw new Error("That URI is for counter-based codes (HOTP), which this vault does not keep.");
  // The URI is kept only where it says more than the seed does.
  return hash === "sha1" && digits === 6 && period === 30 ? seed.encode("base32") : typed.trim();
}

async function init(path: string): Promise<void> {
  checkCreatable(path);
  using password = await askTwice("New master password: ");
  await heap.delayPurge(() => Vault.create(path, password));
}

function open(path: string): Promise<Vault> {
  return Vault.open(path, () => ask("Master password: "));
}

async function printPassword(vault: Vault, name: string): Promise<void> {
  using password = vault.get(name, "password");
  await writeSecret(STDOUT, [password, "\n"]);
}

async function copyPassword(vault: Vault, name: string): Promise<void> {
  // The one password moves to the default heap, so that the vault can be locked during the wait.
  using password = vault.get(name, "password").clone({ heap: SecureHeap.default });
  heap.purge();
  const { cleared } = await copySecret(password, { timeout: CLIPBOARD_SECONDS * 1000 });
  console.error(`Copied. The clipboard is cleared in ${CLIPBOARD_SECONDS} seconds, or at Ctrl-C.`);
  await cleared;
}

function printCode(vault: Vault, name: string): void {
  using stored = vault.get(name, "seed");
  const settings = parseOtpauth(stored);
  using seed = settings.seed;
  console.log(totp(seed, settings));
}

async function printDetails(vault: Vault, name: string): Promise<void> {
  for (const [label, secret] of vault.details(name)) await writeSecret(STDOUT, [`${label}: `, secret, "\n"]);
}

async function importCsv(vault: Vault, path: string): Promise<void> {
  // A save of two steps: a purgeAsync between them would lose it.
  await heap.delayPurge(async () => {
    const entries = await readExport(path, heap);
    vault.addAll(entries);
    console.error(`Entries imported: ${entries.length}. Now delete ${path}, which is not encrypted.`);
  });
}

function printNames(names: string[]): void {
  for (const name of names) console.log(name);
}

const ENTRY_COMMANDS = new Map<string | undefined, (vault: Vault, name: string) => void | Promise<void>>([
  ["find", (vault, text) => printNames(vault.find(text))],
  ["import", importCsv],
  ["show", printDetails],
  ["add", (vault, name) => vault.add(name, "password", () => askPassword(name))],
  ["generate", (vault, name) => vault.add(name, "password", () => randomPassword({ heap }))],
  ["get", printPassword],
  ["copy", copyPassword],
  ["replace", (vault, name) => vault.replace(name, "password", () => askPassword(name))],
  ["add-totp", (vault, name) => vault.add(name, "seed", () => askSeed(name))],
  ["replace-totp", (vault, name) => vault.replace(name, "seed", () => askSeed(name))],
  ["totp", printCode],
  ["remove", (vault, name) => vault.remove(name)],
]);

async function run(args: string[]): Promise<void> {
  if (args.includes("--help") || args.includes("-h")) return console.log(USAGE);
  const [path, command, name, ...extra] = args;
  if (!path || extra.length > 0) throw new Error(USAGE);
  const onEntry = ENTRY_COMMANDS.get(command);
  if (onEntry && name) await onEntry(await open(path), name);
  else if (command === "init" && !name) await init(path);
  else if (command === "list" && !name) printNames((await open(path)).names);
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
