// Bytes whose buffer can shrink, or is shared with other threads.

const { spawnSync } = require("node:child_process");
const { join } = require("node:path");
const { SecureBuffer, purge, writeSecret } = require("lockbuf");
const { encrypt, hkdf, pbkdf2, sign } = require("lockbuf/crypto");
const { mlock, munlock, pin } = require("lockbuf/posix");
const { marker, rejectionCode, scratchFolders, thrown } = require("../support/helpers");

// Electron's renderers have no SharedArrayBuffer.
const Shared = globalThis.SharedArrayBuffer ?? ArrayBuffer;

const newFolder = scratchFolders();

afterEach(purge);

const key = () => SecureBuffer.alloc(8);
const CALLS = {
  from: (bytes) => SecureBuffer.from(bytes),
  take: (bytes) => SecureBuffer.take(bytes),
  concat: (bytes) => SecureBuffer.concat([bytes]),
  equals: (bytes) => key().equals(bytes),
  append: (bytes) => key().append(bytes),
  split: (bytes) => key().split(bytes),
  mlock,
  munlock,
  pin: (bytes) => pin(bytes).dispose(),
};

function afterShrinking(viewOf) {
  const buffer = new ArrayBuffer(64, { maxByteLength: 64 });
  const view = viewOf(buffer);
  buffer.resize(16);
  return view;
}

for (const [name, call] of Object.entries(CALLS)) {
  test(`${name} refuses a view past the end of a shrunk buffer as it does a detached one`, () => {
    const { code } = thrown(() => call(key().use((bytes) => bytes)));
    for (const Kind of [Uint8Array, Float64Array, DataView]) {
      for (const viewOf of [(buffer) => new Kind(buffer, 16, 4), (buffer) => new Kind(buffer, 32)]) {
        expect(thrown(() => call(afterShrinking(viewOf)))?.code).toBe(code);
      }
    }
  });

  test(`${name} takes a view that is only empty, and one of a SharedArrayBuffer`, () => {
    expect(thrown(() => call(afterShrinking((buffer) => new Uint8Array(buffer, 16))))).toBe(undefined);
    const shared = new Uint8Array(new Shared(200));
    expect(thrown(() => call(shared))).toBe(undefined);
    munlock(shared);
  });
}

/** Two parts, where reading the second ends the loan that is the first. */
function endingMidway(size) {
  const loan = SecureBuffer.from(marker(size)).lend();
  const last = () => {
    loan.end();
    return "last";
  };
  return Object.defineProperty([loan.bytes], 1, { get: last });
}

const CALLS_OF_PARTS = {
  sign: (parts) => sign("hmac-sha256", key(), parts),
  encrypt: (parts) => encrypt("aes-128-gcm", SecureBuffer.alloc(16), parts),
  hkdf: (salt) => hkdf("sha256", key(), { salt, size: 32 }),
  pbkdf2: (salt) => pbkdf2("sha256", key(), { salt, size: 32, iterations: 1 }),
  concat: (parts) => SecureBuffer.concat(parts),
  writeSecret: (parts) => writeSecret(join(newFolder(), "file"), parts),
};

for (const [name, call] of Object.entries(CALLS_OF_PARTS)) {
  test(`${name} refuses a loan that ends while a later part is being read`, async () => {
    for (const size of [32, 200]) {
      expect(await rejectionCode((async () => call(endingMidway(size)))())).toBe("ERR_INVALID_ARG_VALUE");
    }
  });
}

for (const name of ["sign", "from", "equals"]) {
  test(`${name} still refuses a loan that has ended once V8 has optimised it for resizable buffers`, () => {
    const { stdout, stderr } = spawnSync(process.execPath, [require.resolve("./optimised"), name], {
      encoding: "utf8",
    });
    expect({ stdout, stderr }).toEqual({ stdout: "ERR_INVALID_ARG_VALUE\n", stderr: "" });
  });
}

test("equals compares with shared bytes of any length, and leaves them as they are", () => {
  for (const size of [32, 65, 5000]) {
    const shared = new Uint8Array(new Shared(size + 3), 3);
    shared.set(marker(size));
    const secret = SecureBuffer.from(marker(size));
    expect(secret.equals(shared)).toBe(true);
    expect(marker(size).equals(shared)).toBe(true);
    shared[size - 1] ^= 1;
    expect(secret.equals(shared)).toBe(false);
  }
});
