// examples/electron, packed as an app is shipped, and a user in front of it.

const { cpSync, readFileSync, writeFileSync } = require("node:fs");
const { join } = require("node:path");
const { argon2id } = require("hash-wasm");
const { marker } = require("../support/helpers");
const { ROOT } = require("../support/user");
const { newFolder, start, startWith } = require("./electron");

const MASTER = marker(40, 1);

const backwards = (text) => [...text].reverse().join("");

/** `options` are those of @electron/asar. */
async function pack(options) {
  const [folder, archive] = [newFolder(), join(newFolder(), "app.asar")];
  cpSync(join(ROOT, "build/examples/electron"), folder, { recursive: true });
  writeFileSync(join(folder, "package.json"), JSON.stringify({ name: "vault", main: "main.js" }));
  for (const part of ["package.json", "dist", "native"]) {
    cpSync(join(ROOT, part), join(folder, "node_modules/lockbuf", part), { recursive: true });
  }
  await require("@electron/asar").createPackageWithOptions(folder, archive, options);
  return archive;
}

function use(archive, { userData = newFolder(), hasDialog = false, ...surroundings } = {}) {
  const app = startWith(surroundings, "user/use", join(archive, "main.js"), userData, hasDialog);
  const act = (...request) => {
    app.stdin.write(`${JSON.stringify(request)}\n`);
    return app.next();
  };
  const read = async (selector) => (await act("read", selector)).map(backwards);

  async function fill(fields) {
    for (const [id, text] of Object.entries(fields)) await act("type", `#${id}`, backwards(`${text}`));
  }

  async function submit(form, fields) {
    await fill(fields);
    await act("click", `#${form} [type=submit]`);
  }

  return {
    pid: app.pid,
    userData,
    file: join(userData, "lockbuf-example-vault.json"),
    act,
    read,
    fill,
    submit,
    problem: async (form) => (await read(`#${form} .problem:not(:empty)`))[0],

    launchAgain: () => start("user/launch", join(archive, "main.js"), userData).ended,

    async add(name, user, secret) {
      await submit("add", { name, user, secret });
      await read(`[data-name="${name}"]`);
    },

    async reveal(name) {
      await act("click", `[data-name="${name}"] .toggle`);
      return (await read(`[data-name="${name}"].shown code`))[0];
    },

    async lock() {
      await act("click", "#lock");
      await read("#locked");
    },

    async quit() {
      app.stdin.end();
      return (await app.ended).code;
    },
  };
}

/** A user with an open, empty vault, whose password is MASTER. */
async function newVault(archive, options) {
  const user = use(archive, options);
  await user.submit("new", { first: MASTER, second: MASTER });
  await user.read("#open");
  return user;
}

async function keyOf({ file }) {
  const salt = Buffer.from(JSON.parse(readFileSync(file, "utf8")).salt, "base64");
  const cost = { memorySize: 64 << 10, iterations: 3, parallelism: 4, hashLength: 32 };
  return Buffer.from(await argon2id({ password: MASTER, salt, ...cost, outputType: "binary" }));
}

module.exports = { MASTER, keyOf, newVault, pack, use };
