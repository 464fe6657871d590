// What purgeAsync waits for, so that locking a vault loses no save.

const fs = require("node:fs");
const { join } = require("node:path");
const { setImmediate: turn } = require("node:timers/promises");
const { purge, purgeAsync, SecureBuffer, SecureHeap, writeSecret } = require("lockbuf");
const { decrypt, encrypt, pbkdf2 } = require("lockbuf/crypto");
const { gate, marker, rejectionCode, scratchFolders } = require("../support/helpers");

afterEach(purge);

const newFolder = scratchFolders();
const CIPHER = "aes-256-gcm";
const COSTS = { salt: "salt", size: 32, iterations: 1000 };
const PURGES = { "its heap's": (heap, options) => heap.purgeAsync(options), "the thread's": (_, o) => purgeAsync(o) };

function vault() {
  const [heap, path] = [new SecureHeap(), join(newFolder(), "vault")];
  fs.writeFileSync(path, "old");
  return { heap, path, key: SecureBuffer.random(32, { heap }) };
}

for (const [whose, lock] of Object.entries(PURGES)) {
  test(`${whose} purgeAsync wipes the key at once, and waits for the save of its ciphertext`, async () => {
    const { heap, path, key } = vault();
    const ciphertext = encrypt(CIPHER, key, marker(100_000));
    const saving = writeSecret(path, ["header", ciphertext]);
    const locking = lock(heap, { timeout: Infinity });
    expect(key.disposed).toBe(true);
    await locking;
    expect(fs.readFileSync(path).equals(Buffer.concat([Buffer.from("header"), ciphertext]))).toBe(true);
    await saving;
  });

  test(`${whose} purgeAsync does not cut that save off when its time is up`, async () => {
    const { heap, path } = vault();
    const saving = writeSecret(path, marker(100_000));
    await lock(heap, { timeout: 0 });
    purge();
    await saving;
    expect(fs.readFileSync(path).equals(marker(100_000))).toBe(true);
  });

  test(`${whose} purgeAsync lets delayed work derive a key, encrypt and save, and then wipes all`, async () => {
    const { heap, path } = vault();
    const password = SecureBuffer.fromString("password", { heap });
    let key;
    const saving = heap.delayPurge(async () => {
      key = await pbkdf2("sha256", password, COSTS);
      await writeSecret(path, encrypt(CIPHER, key, "the edit"));
      return "saved";
    });
    await lock(heap, { timeout: Infinity });
    expect({ password: password.disposed, key: key.disposed }).toEqual({ password: true, key: true });
    const again = await pbkdf2("sha256", SecureBuffer.fromString("password"), COSTS);
    expect(decrypt(CIPHER, again, fs.readFileSync(path)).exposeString()).toBe("the edit");
    expect(await saving).toBe("saved");
  });
}

test("a purge waits for all delayed work, also work that fails, and takes no new work meanwhile", async () => {
  const [{ heap, key }, first, second] = [vault(), gate(), gate()];
  const works = [heap.delayPurge(() => first.opened), heap.delayPurge(() => second.opened.then(() => key.use(0)))];
  const failure = rejectionCode(works[1]);
  const locks = [heap.purgeAsync({ timeout: Infinity }), purgeAsync({ timeout: Infinity })];
  let ran = false;
  expect(await rejectionCode(heap.delayPurge(() => (ran = true)))).toBe("DISPOSED");
  first.open();
  await works[0];
  await turn();
  expect({ ran, disposed: key.disposed }).toEqual({ ran: false, disposed: false });
  second.open();
  await Promise.all(locks);
  expect({ failure: await failure, disposed: key.disposed }).toEqual({
    failure: "ERR_INVALID_ARG_TYPE",
    disposed: true,
  });
  expect(await heap.delayPurge(() => "again")).toBe("again");
});

test("delayed work holds back only its own heap", async () => {
  const [{ heap, key }, other, { opened, open }] = [vault(), vault(), gate()];
  const work = heap.delayPurge(() => opened);
  const locking = purgeAsync({ timeout: Infinity });
  expect({ own: key.disposed, other: other.key.disposed }).toEqual({ own: false, other: true });
  open();
  await Promise.all([work, locking]);
});

for (const [ending, end] of Object.entries({
  timeout() {},
  purge: (heap) => heap.purge(),
  dispose: (heap) => heap.dispose(),
})) {
  test(`a ${ending} ends the wait for delayed work, which then holds back and wipes nothing`, async () => {
    const [{ heap, key }, { opened, open }] = [vault(), gate()];
    const work = heap.delayPurge(() => opened);
    const locking = heap.purgeAsync({ timeout: ending === "timeout" ? 1 : Infinity });
    end(heap);
    await locking;
    expect(key.disposed).toBe(true);
    if (ending === "dispose") return expect(await rejectionCode(heap.delayPurge(() => {}))).toBe("DISPOSED");
    await heap.purgeAsync({ timeout: Infinity });
    const next = SecureBuffer.random(32, { heap });
    open();
    await work;
    expect(next.disposed).toBe(false);
  });
}

test("delayPurge takes only a function", async () => {
  expect(await rejectionCode(SecureHeap.default.delayPurge(Promise.resolve()))).toBe("ERR_INVALID_ARG_TYPE");
});

test("the write of a loan is its lender's: that heap's purgeAsync waits for it, and no other's purge cuts it", async () => {
  const { heap, path, key } = vault();
  const [expected, saving] = key.use((bytes) => [Buffer.from(bytes), writeSecret(path, ["key:", bytes])]);
  SecureHeap.default.purge();
  await heap.purgeAsync({ timeout: Infinity });
  expect(fs.readFileSync(path).subarray(4).equals(expected)).toBe(true);
  await saving;
});
