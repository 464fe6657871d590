// npm run bench:keychain: getSecret against keytar and @napi-rs/keyring, on a gnome-keyring of its own.

import { createRequire } from "node:module";
import { resolve } from "node:path";
import { SecureBuffer } from "lockbuf";
import { getSecret, setSecret } from "lockbuf/keychain";

const ROUNDS = 300;
const PASSWORD = "correct horse battery staple";

const load = createRequire(resolve("package.json"));
type Reader = () => Promise<unknown>;

interface Keytar {
  getPassword(service: string, account: string): Promise<string | null>;
  setPassword(service: string, account: string, password: string): Promise<void>;
}

async function lockbuf(): Promise<Reader> {
  await setSecret("bench", "lockbuf", SecureBuffer.fromString(PASSWORD));
  return async () => (await getSecret("bench", "lockbuf"))?.dispose();
}

async function keytar(): Promise<Reader> {
  const { KEYTAR, buildKeytar } = load("./tests/support/desktop/keytar");
  buildKeytar();
  const { getPassword, setPassword } = load(KEYTAR) as Keytar;
  await setPassword("bench", "keytar", PASSWORD);
  return () => getPassword("bench", "keytar");
}

async function keyring(): Promise<Reader> {
  const { AsyncEntry } = load("@napi-rs/keyring") as typeof import("@napi-rs/keyring");
  const entry = new AsyncEntry("bench", "keyring");
  await entry.setPassword(PASSWORD);
  return () => entry.getPassword();
}

/** The readers take turns, so that a busy machine slows them alike. */
async function race(): Promise<void> {
  const entrants: { name: string; read: Reader; times: number[] }[] = [];
  for (const [name, prepare] of Object.entries({ lockbuf, keytar, "@napi-rs/keyring": keyring })) {
    try {
      entrants.push({ name, read: await prepare(), times: [] });
    } catch (error) {
      if (name !== "keytar") throw error;
      console.log("keytar is left out, since it did not compile. It needs libsecret-1-dev and a C++ compiler.");
    }
  }
  for (let round = 0; round < ROUNDS; round++) {
    for (const { read, times } of entrants) {
      const start = performance.now();
      await read();
      times.push(performance.now() - start);
    }
  }
  const medians = entrants.map(({ times }) => times.sort((a, b) => a - b)[ROUNDS / 2] as number);
  for (const [index, { name }] of entrants.entries()) console.log(`${name.padEnd(18)}${medians[index]?.toFixed(2)} ms`);
  const [ours = NaN, ...theirs] = medians;
  console.log(`getSecret takes ${(ours / Math.min(...theirs)).toFixed(2)} times the time of the fastest peer.`);
}

async function main(): Promise<void> {
  if (process.platform !== "linux") throw new Error("Only Linux can give this benchmark a keychain of its own.");
  const session = new (load("./tests/support/desktop/session").Session)();
  try {
    await session.startBus();
    await session.startGnomeKeyring();
    Object.assign(process.env, session.env);
    await race();
  } finally {
    await session.close();
  }
  // libsecret would raise SIGTERM at the loss of its bus.
  process.exit(0);
}

void main();
