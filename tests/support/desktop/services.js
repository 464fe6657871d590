// The Secret Services that people have, each with its default settings and PASSWORD as its password.

const { pbkdf2Sync } = require("node:crypto");
const fs = require("node:fs");
const { dirname, join } = require("node:path");
const { setTimeout: sleep } = require("node:timers/promises");
const { PASSWORD, until } = require("./session");

const BUS = ["dbus-daemon", "dbus-send"];
const SCREEN = ["Xvfb", "xdotool"];
/** Qt would look for a system bus, which is the developer's own. */
const QT = { DBUS_SYSTEM_BUS_ADDRESS: "disabled:", QT_XCB_GL_INTEGRATION: "none" };

const collectionPath = (name) => `/org/freedesktop/secrets/collection/${name}`;

function writeInHome(session, name, content) {
  const path = join(session.home, name);
  fs.mkdirSync(dirname(path), { recursive: true });
  fs.writeFileSync(path, content);
  return path;
}

/** Makes a keyring with no password the default, as auto-login leaves it. Returns the path of its file. */
function addPlainKeyring(session, name = "plain") {
  writeInHome(session, ".local/share/keyrings/default", name);
  return writeInHome(session, `.local/share/keyrings/${name}.keyring`, `[keyring]\ndisplay-name=${name}\n`);
}

/** Nobody gives it a password, so each keyring that has one stays locked. */
async function startLockedGnomeKeyring(session) {
  const daemon = session.start("gnome-keyring-daemon", ["--foreground", "--components=secrets"]);
  await until(() => session.hasKeychain());
  return daemon;
}

async function addDatabase(session, name, { exposed = true } = {}) {
  const { Consts, Credentials, Int64, Kdbx, ProtectedValue, VarDictionary } = require("kdbxweb");
  const database = Kdbx.create(new Credentials(ProtectedValue.fromString(PASSWORD)), name);
  database.setKdf(Consts.KdfId.Aes);
  database.header.kdfParameters.set("R", VarDictionary.ValueType.UInt64, new Int64(10));
  const hex = Buffer.from(database.getDefaultGroup().uuid.id, "base64").toString("hex");
  const uuid = hex.replace(/(.{8})(.{4})(.{4})(.{4})(.{12})/, "{$1-$2-$3-$4-$5}");
  if (exposed) database.meta.customData.set("FDO_SECRETS_EXPOSED_GROUP", { value: uuid });
  writeInHome(session, `${name}.kdbx`, Buffer.from(await database.save()));
}

/** Opens these databases, of which the last is the active tab. Only what would reach beyond the test is turned off. */
async function startKeePassXC(session, names, { locked = false } = {}) {
  const general = "[General]\nSingleInstance=false\nUpdateCheckMessageShown=true\nOpenPreviousDatabasesOnStartup=false";
  const ini = `${general}\n[GUI]\nCheckForUpdates=false\n[FdoSecrets]\nEnabled=true\n`;
  const args = ["--config", writeInHome(session, "keepassxc.ini", ini), ...(locked ? [] : ["--pw-stdin"])];
  const files = names.map((name) => join(session.home, `${name}.kdbx`));
  const input = `${PASSWORD}\n`.repeat(names.length);
  const program = session.start("keepassxc", [...args, ...files], { input, env: QT });
  await session.findWindow("--name", "KeePassXC$");
  await until(() => session.hasKeychain());
  for (const name of locked ? [] : names) await until(async () => !(await session.isLocked(collectionPath(name))));
  return program;
}

/** Opens the wallet as the login screen does, and makes it if there is none. */
async function startKWallet(session, { locked = false } = {}) {
  const salt = Buffer.alloc(56, 1);
  writeInHome(session, ".local/share/kwalletd/kdewallet.salt", salt);
  writeInHome(session, ".config/kwalletrc", "[Wallet]\nFirst Use=false\n");
  const daemon = session.start("kwalletd5", [], { env: QT });
  const call = (method, ...args) =>
    session.send("org.kde.kwalletd5", "/modules/kwalletd5", `org.kde.KWallet.${method}`, ...args);
  await until(async () => (await session.hasKeychain()) && (await call("isEnabled")));
  if (locked) return daemon;
  const hash = pbkdf2Sync(PASSWORD, salt, 50_000, 56, "sha512");
  await call("pamOpen", "string:kdewallet", `array:byte:${[...hash]}`, "int32:0");
  await until(async () => (await call("isOpen", "string:kdewallet")) === "boolean true");
  if (await session.defaultCollection()) return daemon;
  // Its Secret Service learns of a new wallet only when it starts.
  await call("closeAllWallets");
  await session.stopKeychain(daemon);
  return startKWallet(session);
}

/** Plays a user who lets a program have its entries, as KeePassXC asks by default, until `answer` has settled. */
async function confirming(session, answer) {
  const settled = answer.then(() => true);
  while (!(await Promise.race([settled, sleep(200)]))) {
    await session.press(await session.windowId("--name", "Access Request"), "alt+f");
  }
  return answer;
}

/**
 * KeePassXC saves on another thread, soon after a change. A change that meets a save can be lost, or crash it, and no
 * client can tell when that is. So this watches the file.
 */
async function confirmingAndSaving(session, call, mayChange) {
  const version = () => fs.statSync(join(session.home, "main.kdbx"), { throwIfNoEntry: false })?.mtimeMs;
  const before = version();
  const answer = await confirming(session, call());
  if (!mayChange || ![undefined, "ABORTED"].includes(answer?.code) || answer === false) return answer;
  const patience = Date.now() + (answer?.code ? 1000 : 20_000);
  await until(() => version() !== before || Date.now() > patience);
  await sleep(50);
  return answer;
}

const GNOME = { programs: [...BUS, "gnome-keyring-daemon"], refuses: () => false };

/**
 * `prepare` runs once, and `start` also for each restart. `unlockDialog` finds the window that asks for PASSWORD, if there
 * is one. `attend` makes a call as a user would see it through. `refuses` says which texts the manual says that the service cannot keep.
 */
const SERVICES = {
  "gnome-keyring": {
    ...GNOME,
    programs: [...GNOME.programs, ...SCREEN],
    start: (session, { locked } = {}) => (locked ? startLockedGnomeKeyring(session) : session.startGnomeKeyring()),
    unlockDialog: ["--class", "gcr-prompter"],
  },
  "gnome-keyring with no password": {
    ...GNOME,
    prepare: addPlainKeyring,
    start: startLockedGnomeKeyring,
    refuses: (text) => !text.includes("\0") && /[\\\n]|^[ \t\v\f\r]|\r$/.test(text),
  },
  KeePassXC: {
    programs: [...BUS, ...SCREEN, "keepassxc"],
    prepare: (session) => addDatabase(session, "main"),
    start: (session, options) => startKeePassXC(session, ["main"], options),
    unlockDialog: ["--name", "Unlock Database"],
    attend: confirmingAndSaving,
    refuses: (text) => /\{REF:.@.:/i.test(text),
  },
  KWallet: {
    programs: [...BUS, ...SCREEN, "kwalletd5"],
    start: startKWallet,
    unlockDialog: ["--name", "KDE Wallet Service"],
    refuses: () => false,
  },
};

module.exports = {
  SERVICES,
  addDatabase,
  addPlainKeyring,
  collectionPath,
  confirming,
  startKeePassXC,
  startLockedGnomeKeyring,
};
