// examples/electron, packed as an app is shipped, and a user in front of it.

const { cpSync, writeFileSync } = require("node:fs");
const { join } = require("node:path");
const { ROOT } = require("../support/user");
const { newFolder, start, startWithin } = require("./electron");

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

function use(archive, { userData = newFolder(), limits = {} } = {}) {
  const app = startWithin(limits, "user/use", join(archive, "main.js"), userData);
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
      await act("click", `[data-name="${name}"] button`);
      return (await read(`[data-name="${name}"].shown code`))[0];
    },

    async quit() {
      app.stdin.end();
      return (await app.ended).code;
    },
  };
}

module.exports = { pack, use };
