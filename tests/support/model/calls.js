// The model test's steps that end within the call. Each gets the world and one live secret, and may run out of room.

const assert = require("node:assert/strict");
const { createHash } = require("node:crypto");
const { gzipSync } = require("node:zlib");
const { parseCsv, parseJson, SealedBuffer, SecureBuffer, search, stringifyJson } = require("lockbuf");
const { decrypt, encrypt, hash } = require("lockbuf/crypto");
const { gunzip, gzip } = require("lockbuf/zlib");
const { assertHolds, assertSame, isOpen, isSealed } = require("./world");

const CIPHERS = ["aes-256-gcm", "xchacha20-poly1305", "aes-256-cbc", "xsalsa20-poly1305", "salsa20"];

/** Runs `work` with a secret that lives no longer. */
function briefly(secret, work) {
  try {
    return work(secret);
  } finally {
    secret.dispose();
  }
}

function make(world) {
  const [plain, heap] = [world.text(), world.below(world.heaps.length)];
  const options = { heap: world.heaps[heap], isolated: world.oneIn(12) };
  const secret = world.oneIn(2) ? SealedBuffer.concat([plain], options) : SecureBuffer.from(plain, options);
  world.keep(secret, plain, heap);
}

const CALLS = {
  make,
  /** Short sealed secrets come and go in numbers, around the few that stay. */
  churn(world, { heap }) {
    const plains = Array.from({ length: 40 }, () => world.text(world.pick([16, 32, 600])));
    const sealed = plains.map((plain) => SealedBuffer.concat([plain], { heap: world.heaps[heap] }));
    for (const [index, secret] of sealed.entries()) {
      if (world.oneIn(15)) world.keep(secret, plains[index], heap);
      else secret.dispose();
    }
  },
  /** Takes all the room that is left, until a later step gives it back. */
  fillLimit(world, { heap }) {
    if (!world.oneIn(4)) return;
    const filling = [];
    const emptied = world.later().then(() => filling.map((secret) => secret.dispose()));
    world.follow("emptyLimit", emptied, { heaps: [] });
    for (const size of [256 << 10, 16 << 10, 2000, 32]) {
      try {
        for (;;) filling.push(SecureBuffer.alloc(size, { heap: world.heaps[heap] }));
      } catch (error) {
        assert.equal(error.code, "ERR_LOCKBUF_LOCK_FAILED");
      }
    }
  },
  compare: (_, { secret, plain }) => assertHolds(secret, plain),
  use: (_, { secret, plain }) => secret.use((bytes) => assertSame(bytes, plain)),
  mutate(world) {
    const entry = world.any(isOpen);
    entry?.secret.mutate((bytes) => void bytes.reverse());
    if (entry) entry.plain = Buffer.from(entry.plain).reverse();
  },
  append(world) {
    const [entry, more] = [world.any(isOpen), world.text(world.pick([1, 600, 4100]))];
    if (entry?.secret.append(more)) entry.plain = Buffer.concat([entry.plain, more]);
  },
  sealOrOpen(world, entry) {
    world.keep(isSealed(entry) ? entry.secret.open() : entry.secret.seal(), entry.plain, entry.heap);
  },
  slice(world, { secret, plain, heap }) {
    const [start, end] = [world.below(plain.length + 1), world.below(plain.length + 1)].sort((a, b) => a - b);
    world.keep(secret.slice(start, end), plain.subarray(start, end), heap);
  },
  chunks(world) {
    const entry = world.any(isSealed);
    const parts = Array.from(entry?.secret.chunks() ?? [], (piece) => piece.use(Buffer.from));
    if (entry) assertSame(Buffer.concat(parts), entry.plain);
  },
  hash(world, first) {
    const second = world.any();
    const digest = createHash("sha256").update(first.plain).update(second.plain).digest();
    briefly(hash("sha256", [first.secret, second.secret]), (ours) => assertHolds(ours, digest));
  },
  cipher(world, { secret, plain, heap }) {
    const [cipher, seal] = [world.pick(CIPHERS), world.oneIn(2)];
    briefly(SecureBuffer.random(32, { heap: world.heaps[heap] }), (key) =>
      world.keep(decrypt(cipher, key, encrypt(cipher, key, secret), { seal }), plain, heap),
    );
  },
  json(world, { secret, plain, heap }) {
    const options = () => ({ heap: world.heaps[heap], seal: !world.oneIn(3) });
    briefly(stringifyJson({ name: "mail", secret }, options()), (text) => {
      assertHolds(text, Buffer.from(JSON.stringify({ name: "mail", secret: plain.toString() })));
      const parsed = parseJson(text, { ...options(), expose: ["name"] });
      assert.equal(parsed.name, "mail");
      world.keep(parsed.secret, plain, heap);
    });
  },
  /** Several short strings, which share an array. Some stay. */
  csv(world, { heap }) {
    const plains = Array.from({ length: 6 }, () => world.text(world.pick([1, 32, 600, 4100])));
    const rows = plains.map((plain) => `"${plain.toString().replaceAll('"', '""')}"\n`);
    const cells = briefly(SealedBuffer.concat(["secret\n", ...rows], { heap: world.heaps[heap] }), (text) =>
      parseCsv(text, { columns: ["secret"], seal: !world.oneIn(3) }),
    );
    assert.equal(cells.length, plains.length);
    for (const [index, { secret }] of cells.entries()) {
      if (world.oneIn(3)) world.keep(secret, plains[index], heap);
      else secret.dispose();
    }
  },
  search(world, first) {
    const entries = [first, ...Array.from({ length: 4 }, () => world.any())];
    const needle = first.plain.subarray(0, world.pick([1, 3, 20]));
    const expected = entries.flatMap(({ plain }, index) => (plain.includes(needle) ? [index] : []));
    assert.deepEqual(
      search(
        entries.map(({ secret }) => secret),
        needle,
      ),
      expected,
    );
  },
  encodeSealed(world) {
    const entry = world.any((entry) => isSealed(entry) && entry.plain.length < 100_000);
    const encoding = world.pick(["hex", "base64", "base64url"]);
    if (!entry) return;
    briefly(entry.secret.encode(encoding), (text) => {
      assertSame(Buffer.from(text.exposeString()), Buffer.from(entry.plain.toString(encoding)));
      world.keep(text.decode(encoding), entry.plain, entry.heap);
    });
  },
  gzip(world, { secret, plain, heap }) {
    const options = { heap: world.heaps[heap], seal: world.oneIn(2) };
    if (world.oneIn(2)) world.keep(gunzip(gzipSync(plain), options), plain, heap);
    else briefly(gzip(secret, { level: 1, seal: true }), (zipped) => world.keep(gunzip(zipped, options), plain, heap));
  },
};

module.exports = { CALLS, make, briefly };
