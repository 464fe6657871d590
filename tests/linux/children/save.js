const { execFileSync } = require("node:child_process");
const fs = require("node:fs");
const { dirname, join } = require("node:path");
const lockbuf = require("lockbuf");
const { play } = require("../../support/child");

const key = lockbuf.SecureBuffer.fromString("new");

async function save(call, path, options) {
  try {
    await lockbuf[call](path, key, options);
    return "saved";
  } catch ({ code, message }) {
    return `${code} ${message}`;
  }
}

play({
  save,

  asUser(call, path, [uid, gid, ...groups]) {
    process.setgroups(groups);
    process.setgid(gid);
    process.setuid(uid);
    return save(call, path);
  },

  /** Leaves the folder after so many turns of Node's pool. */
  async leaving(from, to, turns, options) {
    process.chdir(from);
    const saving = save("writeSecret", "key", options);
    for (let i = 0; i < turns; i++) await fs.promises.stat(".");
    process.chdir(to);
    return saving;
  },

  /** In a folder that can be reached only from inside. */
  shutIn(call, path, uid) {
    process.chdir(dirname(path));
    process.setuid(uid);
    return save(call, "key");
  },

  withUmask(call, path, umask) {
    process.umask(umask);
    return save(call, path);
  },

  /** As on a file system that lacks these calls. */
  lacking(call, path, names, code, options) {
    for (const name of names) {
      const error = Object.assign(new Error(code), { code });
      fs[name] = (...args) => args.at(-1)(error);
      fs[`${name}Sync`] = () => {
        throw error;
      };
    }
    process.umask(0o277);
    return save(call, path, options);
  },

  /** Runs in a mount namespace of its own. */
  async mounted(call, folder, fromMemory) {
    const [source, target] = [join(folder, "host/key"), join(folder, "key")];
    fs.mkdirSync(join(folder, "host"));
    if (fromMemory) execFileSync("mount", ["-t", "tmpfs", "none", join(folder, "host")]);
    fs.writeFileSync(source, "the old key");
    fs.writeFileSync(target, "");
    execFileSync("mount", ["--bind", source, target]);
    fs.utimesSync(folder, 0, 0);
    const result = await save(call, target);
    return [result, fs.readFileSync(source, "utf8"), fs.readdirSync(folder), fs.statSync(folder).mtimeMs === 0];
  },

  /** Runs in a mount namespace of its own. */
  async onFullDisk(call, folder) {
    const path = join(folder, "key");
    execFileSync("mount", ["-t", "tmpfs", "-o", "nr_inodes=2", "none", folder]);
    fs.writeFileSync(path, "old");
    return [await save(call, path), fs.readFileSync(path, "utf8")];
  },

  /** Runs in a mount namespace of its own. */
  async outgrowingDisk(call, folder) {
    const path = join(folder, "key");
    execFileSync("mount", ["-t", "tmpfs", "-o", "size=64k", "none", folder]);
    fs.writeFileSync(path, "old");
    fs.linkSync(path, `${path}.too`);
    key.resize(100_000);
    return [await save(call, path), fs.readFileSync(path, "utf8")];
  },
});
