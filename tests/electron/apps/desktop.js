// Uses the keychain and the clipboard through the copy of lockbuf in the archive that ARCHIVE names.

const { readSync, writeSync } = require("node:fs");
const { app, clipboard } = require("electron");
const { fillMarker } = require("../../support/helpers");

const { purge, SecureBuffer } = require(`${process.env.ARCHIVE}/dist/index`);
const { selfTest } = require(`${process.env.ARCHIVE}/dist/audit`);
const { copySecret, pasteSecret } = require(`${process.env.ARCHIVE}/dist/clipboard`);
const { askSecret } = require(`${process.env.ARCHIVE}/dist/dialog`);
const { getSecret, setSecret } = require(`${process.env.ARCHIVE}/dist/keychain`);

const [length, seed] = process.env.MARKER.split(",").map(Number);

/** Reports, and blocks the main thread until the parent has looked. */
function pause(value) {
  writeSync(1, `${JSON.stringify(value)}\n`);
  readSync(0, Buffer.alloc(1));
}

async function main() {
  pause(await selfTest({ desktop: true }));
  globalThis.typed = await askSecret("Type it.", { title: "Typed" });
  pause("typed");
  const secret = SecureBuffer.alloc(length);
  secret.mutate((bytes) => fillMarker(bytes, seed));
  await setSecret("app", "ann", secret);
  await copySecret(await getSecret("app", "ann"));
  pause("stored, read and offered");
  purge();
  pause("purged");

  await copySecret(SecureBuffer.fromString("ours"));
  const electronPasted = await clipboard.readText();
  await clipboard.writeText("Electron's");
  pause({ electronPasted, wePasted: (await pasteSecret()).exposeString() });

  await clipboard.writeText((await getSecret("app", "ann")).exposeString());
  clipboard.clear();
  purge();
  pause("written and cleared by Electron");

  await copySecret(SecureBuffer.fromString("last"), { timeout: Infinity });
  pause("offered before quitting");
  app.quit();
}

app
  .whenReady()
  .then(main)
  .catch((error) => {
    console.error(error);
    app.exit(1);
  });
