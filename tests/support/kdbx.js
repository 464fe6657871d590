// KeePass databases for the KDBX example, made without lockbuf. As a program, it writes the large one to a path.

const { execFileSync, spawnSync } = require("node:child_process");
const node = require("node:crypto");
const { writeFileSync } = require("node:fs");
const hashWasm = require("hash-wasm");
const kdbxweb = require("kdbxweb");
const { marker } = require("./helpers");

/** Long, since the allocator soon overwrites a short copy by luck. Each has characters that XML escapes. */
const [MASTER, PASSWORD, OLD_PASSWORD, NOTE] = [1, 2, 3, 4].map((seed) => `${marker(200, seed)}`);
const LARGE = { entries: 20_000, attachmentBytes: 20e6, title: "site-19999.example", attachment: "passport.png" };
const { CipherId, KdfId } = kdbxweb.Consts;
const hasKeePassXC = spawnSync("keepassxc-cli", ["--version"]).status === 0;

kdbxweb.CryptoEngine.setArgon2Impl(async (password, salt, memorySize, iterations, hashLength, parallelism, type) => {
  const inputs = { password: new Uint8Array(password), salt: new Uint8Array(salt), outputType: "binary" };
  const derive = type === kdbxweb.CryptoEngine.Argon2TypeArgon2d ? hashWasm.argon2d : hashWasm.argon2id;
  return (await derive({ ...inputs, memorySize, iterations, hashLength, parallelism })).slice().buffer;
});

const protect = (text) => kdbxweb.ProtectedValue.fromString(text);

/** Bytes that do not compress. */
function noise(size) {
  return node.createCipheriv("aes-128-ctr", marker(16), marker(16)).update(Buffer.alloc(size));
}

function addEntry(database, fields, group = database.getDefaultGroup()) {
  const entry = database.createEntry(group);
  for (const [name, value] of Object.entries(fields)) entry.fields.set(name, value);
  return entry;
}

async function attach(database, entry, name, bytes) {
  entry.binaries.set(name, await database.createBinary(Uint8Array.from(bytes).buffer));
}

/** A file that kdbxweb has saved, once `fill` has added its entries. */
async function savedByKdbxweb(
  fill,
  { kdf = "Argon2id", cipher = "Aes", gzip = true, major = 4, minor, keyFile, password = MASTER } = {},
) {
  const database = kdbxweb.Kdbx.create(
    new kdbxweb.Credentials(password === null ? null : protect(password), keyFile),
    "Passwords",
  );
  database.setVersion(major);
  if (major === 4) database.setKdf(KdfId[kdf]);
  if (minor !== undefined) database.header.versionMinor = minor;
  if (major === 3) database.header.keyEncryptionRounds = 10;
  else if (kdf === "Aes")
    database.header.kdfParameters.set("R", kdbxweb.VarDictionary.ValueType.UInt64, new kdbxweb.Int64(100));
  database.header.dataCipherUuid = new kdbxweb.KdbxUuid(CipherId[cipher]);
  database.header.compression = Number(gzip);
  if (major === 3 && cipher === "ChaCha20") {
    // kdbxweb would write a nonce of 16 bytes, which no program reads.
    database.header.generateSalts();
    database.header.encryptionIV = database.header.encryptionIV.slice(0, 12);
    database.header.generateSalts = () => {};
  }
  await fill(database);
  return Buffer.from(await database.save());
}

/** Has KeePassXC save the file again. It does so only after a change, so this sets one entry's user name. */
function saveWithKeePassXC(path, title) {
  execFileSync("keepassxc-cli", ["edit", "--quiet", "--username", "someone", path, title], { input: MASTER });
}

/** Every hundredth entry has the secrets that the tests search for. */
async function writeLarge(path) {
  const fill = async (database) => {
    let entry;
    for (let id = 0; id < LARGE.entries; id++) {
      const [password, note] = id % 100 === 99 ? [PASSWORD, NOTE] : [`password ${id}`, `note ${id}`];
      entry = addEntry(database, { Title: `site-${id}.example`, Password: protect(password), Notes: note });
    }
    await attach(database, entry, LARGE.attachment, noise(LARGE.attachmentBytes));
  };
  writeFileSync(path, await savedByKdbxweb(fill));
  if (hasKeePassXC) saveWithKeePassXC(path, LARGE.title);
}

if (require.main === module) {
  writeLarge(process.argv[2]).then(() => console.log(JSON.stringify({ master: MASTER, title: LARGE.title })));
}

module.exports = {
  MASTER,
  PASSWORD,
  OLD_PASSWORD,
  NOTE,
  LARGE,
  hasKeePassXC,
  protect,
  noise,
  addEntry,
  attach,
  savedByKdbxweb,
  saveWithKeePassXC,
};
