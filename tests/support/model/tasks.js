// The model test's steps that start work which outlasts them, and the steps that end things.

const assert = require("node:assert/strict");
const { pbkdf2Sync } = require("node:crypto");
const fs = require("node:fs");
const { buffer } = require("node:stream/consumers");
const { purge, purgeAsync, readSecret, writeSecret, writeSecretSync } = require("lockbuf");
const { encrypt, pbkdf2 } = require("lockbuf/crypto");
const { assertHolds, assertSame, isOpen, NO_ROOM } = require("./world");

const OLD = Buffer.alloc(5000, "old");
const ABORTED = "ERR_LOCKBUF_ABORTED";

/** One to three parts for a write, some of them plain. */
function someParts(world, first) {
  const entries = [first, ...Array.from({ length: world.below(3) }, () => world.any())];
  const data = entries.map(({ secret, plain }) => (world.oneIn(5) ? plain : secret));
  return { data, plain: Buffer.concat(entries.map(({ plain }) => plain)), heaps: entries.map(({ heap }) => heap) };
}

/** A file with the old bytes. One with a second name has to be written in place. */
function oldFile(world) {
  const path = world.newPath();
  fs.writeFileSync(path, OLD);
  if (world.oneIn(2)) fs.linkSync(path, world.newPath());
  return path;
}

/** A save that fails leaves the old file, and one that succeeds the new. */
function checkSave(path, plain, saving) {
  const check = (expected) => {
    assertSame(fs.readFileSync(path), expected);
    fs.truncateSync(path);
  };
  return saving.then(
    () => check(plain),
    (error) => check(OLD) ?? Promise.reject(error),
  );
}

/** A signal that a later step may abort. */
function someSignal(world) {
  const controller = new AbortController();
  if (world.oneIn(3)) world.later().then(() => controller.abort());
  return controller.signal;
}

function read(world, source, { plain: whole, heap }) {
  const first = whole.length % 3 === 1 ? whole.length - 1 : undefined;
  const plain = whole.subarray(0, first);
  const options = { heap: world.heaps[heap], first, seal: world.oneIn(2), signal: someSignal(world) };
  const reading = readSecret(source, options).then((secret) => world.keep(secret, plain, heap));
  world.follow("wasRead", reading, { heaps: [heap], ending: world.purges, excuses: [...NO_ROOM, ABORTED] });
  return reading.catch(() => {});
}

/** An accepted write has no excuse but a purge that cuts it off: neither a full limit nor a dispose. */
const TASKS = {
  save(world, entry) {
    const [path, { data, plain, heaps }] = [oldFile(world), someParts(world, entry)];
    world.follow("wasSaved", checkSave(path, plain, writeSecret(path, data)), { heaps });
    if (world.oneIn(3)) entry.secret.dispose();
  },
  saveSync(world, entry) {
    const [path, { data, plain }] = [oldFile(world), someParts(world, entry)];
    const saving = (async () => writeSecretSync(path, data))();
    world.follow("wasSaved", checkSave(path, plain, saving), { heaps: [] });
  },
  /** The last thing that an app does. */
  async saveCiphertextAndLock(world, { plain, heap }) {
    if (!world.oneIn(6)) return;
    const path = oldFile(world);
    world.follow("wasSaved", writeSecret(path, plain), { heaps: [] });
    world.purges[heap]++;
    const settling = world.settle();
    await world.heaps[heap].purgeAsync({ timeout: Infinity });
    assertSame(fs.readFileSync(path), plain);
    await settling;
    world.purges[heap]++;
  },
  async send(world) {
    const { ours, theirs } = await world.connect();
    const entry = world.any();
    if (!entry) return void ours.end();
    const { data, plain, heaps } = someParts(world, entry);
    // The peer is slow, so a large write is still under way in later steps.
    const received = world.later().then(() => buffer(theirs));
    const sending = writeSecret(ours, data).finally(() => ours.end());
    const checked = Promise.allSettled([received, sending]).then(([{ value: bytes }, { reason }]) => {
      assertSame(bytes, reason ? plain.subarray(0, bytes.length) : plain);
      return sending;
    });
    world.follow("wasSent", checked, { heaps });
  },
  readFile(world, entry) {
    const path = world.newPath();
    fs.writeFileSync(path, entry.plain);
    read(world, path, entry).then(() => fs.rmSync(path));
  },
  async receive(world, { plain, heap }) {
    const { ours, theirs } = await world.connect();
    theirs.write(plain.subarray(0, 100));
    world.later().then(() => theirs.end(plain.subarray(100)));
    read(world, ours, { plain, heap }).then(() => [ours.destroy(), theirs.destroy()]);
  },
  useAsync(world, entry) {
    const { secret, plain, heap } = entry;
    const borrow = (ending) => async (bytes) => {
      assertSame(bytes, plain);
      await ending;
      // A purge empties it.
      if (bytes.length > 0) assertSame(bytes, plain);
    };
    // A sealed secret is opened when its turn comes, which takes room, and a key that no purge has taken.
    const rules = isOpen(entry) ? { heaps: [heap] } : { heaps: [heap], ending: world.purges, excuses: NO_ROOM };
    for (let i = world.pick([1, 1, 10]); i > 0; i--)
      world.follow("wasLent", secret.useAsync(borrow(world.later())), rules);
  },
  derive(world, entry) {
    const salt = world.any(({ plain }) => plain.length < 5000);
    if (!salt) return;
    const options = { salt: salt.secret, size: 32, iterations: world.pick([1, 3000]), signal: someSignal(world) };
    const expected = pbkdf2Sync(entry.plain, salt.plain, options.iterations, 32, "sha256");
    const deriving = pbkdf2("sha256", entry.secret, options).then((key) => {
      assertHolds(key, expected);
      key.dispose();
    });
    const heaps = [entry.heap, salt.heap];
    world.follow("wasDerived", deriving, { heaps, ending: world.purges, excuses: [...NO_ROOM, ABORTED] });
    if (world.oneIn(3)) entry.secret.dispose();
  },
  /** Derives a key, encrypts and saves, which only a purge that cuts may interrupt. */
  saveInSteps(world, { secret, heap }) {
    const [path, copy] = [world.newPath(), secret.slice(0, 5000)];
    const save = async () => {
      const key = await pbkdf2("sha256", copy, { salt: "salt", size: 32, iterations: 100 });
      await world.later();
      await writeSecret(path, encrypt("aes-256-gcm", key, copy));
      for (const each of [key, copy]) each.dispose();
    };
    let accepted = false;
    const saving = world.heaps[heap].delayPurge(() => {
      accepted = true;
      return save();
    });
    const excuses = accepted ? NO_ROOM : ["ERR_LOCKBUF_DISPOSED"];
    world.follow("wasSavedInSteps", saving, { heaps: [heap], excuses });
  },
};

const ENDINGS = {
  letOneEnd: (world) => world.gates.splice(world.below(world.gates.length || 1), 1)[0]?.(),
  letAllEnd: (world) => world.oneIn(2) && world.gates.splice(0).map((open) => open()),
  dispose: (_, { secret }) => secret.dispose(),
  forget: (world, entry) => world.entries.splice(world.entries.indexOf(entry), 1),
  collect: (world) => world.oneIn(4) && globalThis.gc(),
  purge(world, entry) {
    if (!world.oneIn(3)) return;
    const all = world.oneIn(4);
    const heaps = all ? [...world.heaps.keys()] : [entry.heap];
    const target = all ? { purge, purgeAsync } : world.heaps[entry.heap];
    const timeout = world.pick([undefined, 0, Infinity, Infinity]);
    const note = () => {
      for (const heap of heaps) world.purges[heap]++;
      for (const heap of heaps) if (timeout !== Infinity) world.cuts[heap]++;
    };
    note();
    if (timeout === undefined) {
      target.purge();
      assert(entry.secret.disposed);
      return;
    }
    // A delayed wipe may come at any time until it resolves.
    world.waitingPurges.add(note);
    const purging = target.purgeAsync({ timeout }).then(() => assert(entry.secret.disposed));
    world.follow("wasPurged", purging, { heaps: [] });
    purging.finally(() => world.waitingPurges.delete(note));
  },
};

module.exports = { TASKS, ENDINGS };
