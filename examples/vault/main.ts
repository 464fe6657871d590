// A small password manager. No password, key or entry is ever a string or a plain Buffer.

import { existsSync } from "node:fs";
import { hardenProcess, promptSecret, purgeOnSignals, type SecureBuffer, writeSecret } from "lockbuf";
import { heap, Vault } from "./vault";

const USAGE = "Usage: vault FILE init | add NAME | get NAME | list";
const STDOUT = 1;

async function unlock(vault: Vault): Promise<SecureBuffer> {
  using password = await promptSecret("Master password: ", { heap });
  return vault.unlock(password);
}

async function init(path: string): Promise<void> {
  if (existsSync(path)) throw new Error(`${path} exists already.`);
  using password = await promptSecret("New master password: ", { heap });
  using again = await promptSecret("Once more: ", { heap });
  if (!password.equals(again)) throw new Error("The passwords differ.");
  Vault.create(path, password);
}

async function add(vault: Vault, name: string): Promise<void> {
  if (vault.names.includes(name)) throw new Error(`There is an entry "${name}" already.`);
  using key = await unlock(vault);
  using secret = await promptSecret(`Password for ${name}: `, { heap });
  vault.add(key, name, secret);
}

async function get(vault: Vault, name: string): Promise<void> {
  using key = await unlock(vault);
  using secret = vault.get(key, name);
  await writeSecret(STDOUT, secret.append(Buffer.from("\n")));
}

async function main([path, command, name]: string[]): Promise<void> {
  hardenProcess();
  purgeOnSignals();
  try {
    if (path && command === "init") await init(path);
    else if (path && command === "add" && name) await add(new Vault(path), name);
    else if (path && command === "get" && name) await get(new Vault(path), name);
    else if (path && command === "list") for (const each of new Vault(path).names) console.log(each);
    else throw new Error(USAGE);
  } catch (error) {
    console.error((error as Error).message);
    process.exitCode = 1;
  } finally {
    // Locks the vault: this wipes even what an error has left undisposed.
    heap.purge();
  }
}

void main(process.argv.slice(2));
