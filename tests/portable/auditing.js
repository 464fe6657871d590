// Scenarios for audit.test.js. Each has a process of its own, where no other test has left the same bytes.

const { execFileSync } = require("node:child_process");
const crypto = require("node:crypto");
const { closeSync, openSync } = require("node:fs");
const { join } = require("node:path");
const lockbuf = require("lockbuf");
const { findCopies, selfTest } = require("lockbuf/audit");
const { markedBuffer, markedSecret, play } = require("../support/child");

const { hardenProcess, readSecret, readSecretSync, SecureBuffer, SecureHeap, status, writeSecret, writeSecretSync } =
  lockbuf;

/** Copies a secret into ordinary memory, byte by byte and `stride` apart, so that this is the only copy. */
function plant(secret, offset, stride = 1) {
  const target = Buffer.allocUnsafeSlow(offset + secret.byteLength * stride + 100)
    .fill(0xff)
    .subarray(offset);
  secret.use((bytes) => {
    for (let i = 0; i < bytes.length * stride; i++) target[i] = i % stride ? 0 : bytes[i / stride];
  });
  secret.dispose();
  globalThis.kept = [globalThis.kept, target];
  return target;
}

/** The forms of the copies that are found while `target` has one, and wipes it. */
function formsIn(target, secret) {
  const forms = findCopies(secret).map(({ form }) => form);
  target.fill(0);
  return `${forms}`;
}

function mapBytes(secret, change) {
  secret.mutate((bytes) => {
    for (let i = 0; i < bytes.length; i++) bytes[i] = change(bytes[i], i);
  });
  return secret;
}

function upperCase(secret) {
  return mapBytes(secret, (byte) => (byte > 0x60 ? byte - 32 : byte));
}

function base64After(prefix, secret, encoding) {
  const joined = SecureBuffer.alloc(prefix).append(secret);
  const encoded = joined.encode(encoding);
  joined.dispose();
  return encoded;
}

play({
  forms() {
    // Never 0xff, which surrounds the planted copies and would lengthen a fragment.
    const secret = mapBytes(markedSecret({}, 48), (byte, i) => (byte * 7 + i) % 0xff);
    const found = (form, offset, stride) => formsIn(plant(form, offset, stride), secret);
    return {
      none: findCopies(secret),
      bytes: [0, 1, 7].map((offset) => found(secret.clone(), offset)),
      fragments: [0, 3, 32].map((from) => found(secret.slice(from, from + 16), from + 1)),
      tooShort: found(secret.slice(0, 15), 0),
      utf16: [found(secret.clone(), 0, 2), found(secret.slice(5, 21), 1, 2)],
      hex: [found(secret.encode("hex"), 0), found(upperCase(secret.encode("hex")), 3)],
      base64: [0, 1, 2].flatMap((prefix) =>
        ["base64", "base64url"].map((encoding) => found(base64After(prefix, secret, encoding), prefix)),
      ),
    };
  },

  /** Either side of the dash would do for plain base64 too. */
  oneDash() {
    return [24, 25, 26, 27, 28, 29, 30, 31].map((at) => {
      const text = mapBytes(markedSecret({}, 64, at), (byte, i) => (i === at ? 0x2d : 0x41 + (byte % 26)));
      const secret = text.decode("base64url");
      return formsIn(plant(text, 0), secret);
    });
  },

  acrossBlocks() {
    const secret = SecureBuffer.random(16);
    const target = Buffer.alloc(999 * 41, 0xff);
    secret.use((bytes) => {
      for (let i = 0; i < 999 * 16; i++) target[(i >> 4) * 41 + (i % 16)] = bytes[i % 16];
    });
    return [findCopies(secret).length, target.length];
  },

  strings(tail) {
    const secret = markedSecret({}, 6).append(SecureBuffer.fromString(tail));
    const before = findCopies(secret).length;
    globalThis.kept = secret.exposeString();
    return [
      before,
      findCopies(secret).some(({ form, locked }) => !locked && form === (tail === "!" ? "bytes" : "utf16")),
    ];
  },

  own(backend) {
    const secret = markedSecret({ heap: new SecureHeap({ backend }) });
    globalThis.kept = [
      secret.clone(),
      secret.clone(),
      secret.clone({ isolated: true }),
      secret.clone().transfer(),
      secret.lend(),
    ];
    markedBuffer();
    const copies = findCopies(secret).map(
      ({ mapping, locked }) => `${mapping.startsWith("lockbuf ") ? mapping : "plain"} ${locked}`,
    );
    return copies.sort();
  },

  /** One of the key's secret numbers lies from `start` to `end` in the DER. */
  usedKey(hex, start, end) {
    const der = SecureBuffer.fromString(hex, { encoding: "hex" });
    const part = der.slice(start, end);
    const reversedCopies = () => findCopies(part).filter(({ form }) => form === "reversed").length;
    const before = reversedCopies();
    globalThis.kept = der.use((key) => crypto.createPrivateKey({ key, format: "der", type: "pkcs8" }));
    crypto.sign("sha256", Buffer.from("a"), globalThis.kept);
    return { before, after: reversedCopies() };
  },

  async selfTest() {
    const kept = markedSecret({ heap: new SecureHeap() });
    hardenProcess();
    const before = status().lockedBytes;
    const report = await selfTest();
    // This would throw if the test had used the default heap.
    SecureHeap.configure({});
    return { ...report, moreLocked: status().lockedBytes > before, disposed: kept.disposed };
  },

  /** Every way in, out and around. Each must leave the witness as the only copy. */
  async paths(folder, length) {
    const witness = markedSecret({}, length);
    const [file, fifo] = [join(folder, "file"), join(folder, "fifo")];
    const viaFile = async (form, read, write, format) => {
      await write(file, form);
      return read(file, { format });
    };
    const readDescriptor = (path) => {
      const fd = openSync(path);
      return readSecret(fd).finally(() => closeSync(fd));
    };
    const utf16 = (secret) => {
      const text = SecureBuffer.alloc(2 + 2 * length, {});
      secret.use((bytes) => mapBytes(text, (_, i) => [0xff, 0xfe][i] ?? (i % 2 ? 0 : bytes[i / 2 - 1])));
      writeSecretSync(file, text);
      text.dispose();
      return readSecretSync(file, { format: "text" });
    };
    const paths = {
      control: (secret) =>
        viaFile(
          secret,
          (path) => {
            globalThis.kept = require("node:fs").readFileSync(path);
            return SecureBuffer.from(globalThis.kept);
          },
          writeSecret,
        ),
      raw: (secret) => viaFile(secret, readSecret, writeSecret),
      rawSync: (secret) => viaFile(secret, readSecretSync, writeSecretSync),
      text: (secret) => viaFile(secret, readSecret, writeSecret, "text"),
      utf16,
      hex: (secret) => viaFile(secret.encode("hex"), readSecretSync, writeSecret, "hex"),
      base64: (secret) => viaFile(secret.encode("base64"), readSecret, writeSecretSync, "base64"),
      fifo: async (secret) => (await Promise.all([readSecret(fifo), writeSecret(fifo, secret)]))[0],
      descriptor: (secret) => viaFile(secret, readDescriptor, writeSecret),
      codec: (secret) => secret.encode("base64url").decode("base64url"),
      seal: (secret) => secret.seal().open(),
      transfer: (secret) => SecureBuffer.claim(secret.transfer()),
      resize: (secret) => secret.append(secret).resize(70_000).resize(length),
      concat: (secret) => SecureBuffer.concat([secret.slice(0, 5), secret.slice(5)]),
    };
    if (process.platform === "win32") delete paths.fifo;
    else execFileSync("mkfifo", [fifo]);
    const results = {};
    for (const [name, path] of Object.entries(paths).reverse()) {
      const heap = new SecureHeap();
      const result = await path(witness.clone({ heap }));
      const right = result.equals(witness);
      const unlocked = findCopies(witness).filter(({ locked }) => !locked).length;
      result.dispose();
      heap.dispose();
      results[name] = right && unlocked + findCopies(witness).length;
    }
    return results;
  },

  fromString(encoding) {
    const witness = markedSecret({}, 100);
    const text = witness.exposeString(encoding);
    const before = findCopies(witness).length;
    SecureBuffer.fromString(text, { encoding }).dispose();
    return findCopies(witness).length - before;
  },

  random() {
    return [32, 1000].map((size) => findCopies(SecureBuffer.random(size)).length);
  },

  sealingKey() {
    const secret = SecureBuffer.random(32);
    const { heap } = require("../../dist/api/secure-buffer").secretOf("secret", secret);
    secret.seal().open();
    const key = heap
      .beginSealing()
      .access((bytes, start) => SecureBuffer.from(bytes.subarray(start, start + 32), { heap: new SecureHeap() }));
    const before = findCopies(key).map(({ mapping }) => mapping);
    SecureHeap.default.purge();
    return [before, findCopies(key)];
  },
});
