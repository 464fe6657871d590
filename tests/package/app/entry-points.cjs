// Uses every entry point but the desktop's, which need a session, and prints what each exports.

const modules = {
  lockbuf: require("lockbuf"),
  audit: require("lockbuf/audit"),
  clipboard: require("lockbuf/clipboard"),
  crypto: require("lockbuf/crypto"),
  dialog: require("lockbuf/dialog"),
  keychain: require("lockbuf/keychain"),
  posix: require("lockbuf/posix"),
  zlib: require("lockbuf/zlib"),
};
const { lockbuf, crypto, keychain, zlib } = modules;

async function main() {
  const key = lockbuf.SecureBuffer.random(32);
  const stored = crypto.encrypt("xchacha20-poly1305", key, zlib.gzip("text"));
  const text = zlib.gunzip(crypto.decrypt("xchacha20-poly1305", key, stored, { seal: true })).exposeString();
  // The second addon has to load to find that there is no bus.
  process.env.DBUS_SESSION_BUS_ADDRESS = "unix:path=/nonexistent";
  const noBus = process.platform === "linux" && (await keychain.listAccounts("service").catch((error) => error));
  const names = Object.fromEntries(Object.entries(modules).map(([name, module]) => [name, Object.keys(module).sort()]));
  console.log(JSON.stringify({ names, text, desktopLoads: !/second addon/.test(noBus.message) }));
}

void main();
