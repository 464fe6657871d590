// The threads of a derivation, as the kernel tells of them.

const { createCipheriv, createHash, pbkdf2Sync, scryptSync } = require("node:crypto");
const { closeSync, openSync, writeSync } = require("node:fs");
const { hashRaw } = require("@node-rs/argon2");
const fc = require("fast-check");
const { argon2id } = require("hash-wasm");
const { purge, SecureBuffer } = require("lockbuf");
const { argon2 } = require("lockbuf/crypto");
const { ENDLESS } = require("../support/derivations");
const { hexOf, marker, PROPERTY } = require("../support/helpers");
const { freeze, mappings, placesWhere, readMemory, stackOf } = require("../support/kernel");
const { linux, run, smallPages, start } = require("../support/parent");
const { placesOfAny } = require("../support/search");

const [KIB, MIB] = [1 << 10, 1 << 20];
const COST = { salt: "somesalt", size: 32, memoryKiB: 2048, passes: 3, lanes: 4 };

afterEach(purge);

linux("a thread that cannot be started is reported as that, and leaves nothing locked", async () => {
  // No address space has room for a thread's ordinary stack of this size.
  const env = { ...process.env, RUST_MIN_STACK: `${2 ** 52}` };
  const outcome = await run("derivations/noThread", { env });
  expect(outcome).toEqual({ code: "EAGAIN", syscall: "pthread_create", leftLocked: 0 });
});

linux("stopping a derivation neither sends the app a SIGURG nor takes one from it", async () => {
  expect(await run("derivations/stopsAmidSignals")).toEqual({
    codes: ["DISPOSED"],
    heard: Object.keys(ENDLESS).length,
  });
});

smallPages(
  "Argon2 takes a thread for each lane as processors and the limit allow, and the key is the same",
  async () => {
    const cost = { memorySize: COST.memoryKiB, iterations: COST.passes, parallelism: COST.lanes };
    const key = await argon2id({ password: marker(), salt: COST.salt, hashLength: COST.size, ...cost });
    for (const [processors, memlock, threads] of [
      [1, 8 * MIB, 1],
      [3, 8 * MIB, 3],
      [8, 8 * MIB, 4],
      [8, 64 * KIB, 1],
    ]) {
      const outcome = await run("derivations/lanes", { args: [processors, COST], limits: { memlock } });
      expect({ processors, memlock, ...outcome }).toEqual({ processors, memlock, threads, key });
    }
  },
);

smallPages("sealed and plain inputs that are larger than the lock limit give the usual keys", async () => {
  const long = marker(MIB + 5000);
  const cost = { memoryCost: COST.memoryKiB, timeCost: COST.passes, parallelism: COST.lanes };
  const limits = { memlock: 64 * KIB };
  expect(await run("derivations/longInputs", { args: [long.length, COST], limits })).toEqual({
    pbkdf2: pbkdf2Sync(long, Buffer.concat([Buffer.from("a"), long, long]), 2, COST.size, "sha512").toString("hex"),
    inParts: pbkdf2Sync(long, Buffer.concat(Array(60).fill(marker(1000))), 1, COST.size, "sha1").toString("hex"),
    scrypt: scryptSync(long, long, COST.size, { N: 4, r: 1, p: 1 }).toString("hex"),
    argon2: (await hashRaw(long, { ...cost, salt: Buffer.from(COST.salt), secret: long })).toString("hex"),
  });
});

smallPages("a sealed password stays sealed while its derivations wait their turn", async () => {
  const keys = await run("derivations/queueOfSealed", { args: [30], limits: { memlock: 64 * KIB } });
  expect(keys).toEqual([pbkdf2Sync(marker(), "salt", 1, 32, "sha256").toString("hex")]);
});

function writeMemory(pid, address, bytes) {
  const fd = openSync(`/proc/${pid}/mem`, "r+");
  try {
    writeSync(fd, bytes, 0, bytes.length, Number(address));
  } finally {
    closeSync(fd);
  }
}

/** Makes a function that says whether memory has two words in a row of `blocks`. */
function searchForBlocks(blocks) {
  const wordsOf = (bytes) => new Int32Array(bytes.buffer, bytes.byteOffset, bytes.length >> 2);
  const [ours, positions] = [wordsOf(blocks), new Map()];
  for (let at = 0; at < ours.length; at += 2) if (ours[at] !== 0) positions.set(ours[at], at);
  return (memory) => {
    const words = wordsOf(memory);
    for (let i = 0; i < words.length; i += 2) {
      const at = words[i] === 0 ? undefined : positions.get(words[i]);
      if (at !== undefined && [1, 2, 3].every((next) => words[i + next] === ours[at + next])) return true;
    }
    return false;
  };
}

linux(
  "every lane's thread is on a locked stack, and Argon2's blocks are nowhere else, nor left by an abort",
  async () => {
    const child = start("derivations/filling", { args: [COST], limits: { memlock: 8 * MIB } });
    const { pid } = child;
    const read = ({ start, end }) => readMemory(pid, start, Number(end - start));
    const threads = await child.next();
    await freeze(pid);

    const stacks = threads.map((thread) => stackOf(pid, thread));
    expect(new Set(stacks.map((stack) => stack.start)).size).toBe(COST.lanes);
    for (const { flags } of stacks) expect(flags).toEqual(expect.arrayContaining(["lo", "dd", "wf"]));
    expect(stackOf(pid, pid).locked).toBe(false);

    const work = mappings(pid).find(({ start, end, locked }) => locked && end - start === BigInt(COST.memoryKiB * KIB));
    const hasBlocks = searchForBlocks(read(work));
    expect(new Set(placesWhere(pid, hasBlocks))).toEqual(new Set(["lo dd wf"]));

    // The control puts 16 bytes of a block on an ordinary stack. With AVX-512, the threads spill none of their own.
    const unusedEnd = stackOf(pid, pid).start;
    writeMemory(pid, unusedEnd, readMemory(pid, work.start, 16));
    expect(new Set(placesWhere(pid, hasBlocks))).toEqual(new Set(["lo dd wf", ""]));
    writeMemory(pid, unusedEnd, Buffer.alloc(16));

    process.kill(pid, "SIGCONT");
    child.resume();
    await child.next();
    const isLeft = (mapping) => mappings(pid).some(({ start, locked }) => locked && start === mapping.start);
    expect([...stacks, work].filter(isLeft)).toEqual([]);
    expect(placesWhere(pid, hasBlocks)).toEqual([]);
  },
);

linux("a pepper and AES-KDF leave no trace outside locked pages, or anywhere after a purge", async () => {
  const [password, pepper, key] = [1, 2, 3].map((seed) => marker(32, seed));
  const cost = { memoryCost: COST.memoryKiB, timeCost: COST.passes, parallelism: COST.lanes };
  const peppered = await hashRaw(password, { salt: Buffer.from(COST.salt), secret: pepper, ...cost });
  const encrypted = createCipheriv("aes-256-ecb", Buffer.alloc(32), null).update(key);
  const hashed = createHash("sha256").update(encrypted).digest();

  const child = start("derivations/pepperAndAesKdf", { args: [COST, 1] });
  await child.next();
  for (const kept of [peppered, hashed]) expect(placesOfAny([kept], child.pid)).toEqual(["lo dd wf"]);
  expect(placesOfAny([encrypted], child.pid)).toEqual([]);
  child.resume();
  await child.next();
  expect(placesOfAny([password, pepper, key, peppered, hashed], child.pid)).toEqual([]);
});

linux("a sealed password is opened only in locked pages, and is gone after a purge", async () => {
  const length = 6000;
  // The end of the last chunk, which is what lies open last.
  const ending = marker(length).subarray(-32);
  const child = start("derivations/ofSealed", { args: [length] });
  await child.next();
  expect(placesOfAny([ending], child.pid)).toEqual(["lo dd wf"]);
  child.resume();
  expect(await child.next()).toBe("DISPOSED");
  expect(placesOfAny([ending], child.pid)).toEqual([]);
});

test("Argon2 with a pepper, in both versions and on threads, agrees with @node-rs/argon2", () => {
  const bytes = (minLength) => fc.uint8Array({ minLength, maxLength: 200 });
  const inputs = fc.record({
    password: bytes(0),
    salt: fc.uint8Array({ minLength: 8, maxLength: 48 }),
    pepper: bytes(1),
    variant: fc.nat(2),
    version: fc.nat(1),
    lanes: fc.integer({ min: 1, max: 5 }),
    memoryKiB: fc.integer({ min: 40, max: 4000 }),
  });
  const agrees = async ({ password, salt, pepper, variant, version, lanes, memoryKiB }) => {
    const cost = { memoryCost: memoryKiB, timeCost: 2, parallelism: lanes };
    const expected = await hashRaw(password, { salt, secret: pepper, algorithm: variant, version, ...cost });
    const key = await argon2(["argon2d", "argon2i", "argon2id"][variant], SecureBuffer.from(password), {
      ...{ salt, size: 32, memoryKiB, passes: 2, lanes },
      pepper: SecureBuffer.from(pepper),
      version: [0x10, 0x13][version],
    });
    expect(hexOf(key)).toBe(expected.toString("hex"));
  };
  return fc.assert(fc.asyncProperty(inputs, agrees), { ...PROPERTY, numRuns: 40 });
});
