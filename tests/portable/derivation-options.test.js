// What a caller can ask of a derivation: to stop, to report, and Argon2's and AES-KDF's own inputs.

const { createCipheriv, createHash } = require("node:crypto");
const { addAbortListener } = require("node:events");
const { setTimeout: sleep } = require("node:timers/promises");
const { purge, SecureBuffer, SecureHeap, status } = require("lockbuf");
const { aesKdf, argon2, pbkdf2 } = require("lockbuf/crypto");
const { contentOf } = require("../../dist/api/secure-buffer");
const { addon } = require("../../dist/native/addon");
const { ENDLESS } = require("../support/derivations");
const { codeOf, gate, hexOf, rejectionCode, testIf } = require("../support/helpers");

const filled = (length, byte, options) => SecureBuffer.from(Buffer.alloc(length, byte), options);
const errorOf = (promise) => promise.catch((error) => error);
const QUICK = { salt: "salt", size: 20, iterations: 2 };
const RFC_9106 = { salt: Buffer.alloc(16, 2), size: 32, memoryKiB: 32, passes: 3, lanes: 4 };
const SEED = Buffer.alloc(32, 9);

afterEach(purge);

test("a sealed password that was changed is CORRUPTED, and gives no key", async () => {
  const sealed = filled(10_000, 1).seal();
  contentOf(sealed).arrays[0][9000] ^= 1;
  expect(await rejectionCode(pbkdf2("sha256", sealed, QUICK))).toBe("CORRUPTED");
  expect(await rejectionCode(argon2("argon2id", sealed, RFC_9106))).toBe("CORRUPTED");
});

test("Argon2 gives the vectors of RFC 9106, which have a pepper and associated data", async () => {
  const options = { ...RFC_9106, pepper: filled(8, 3), aad: [filled(5, 4), Buffer.alloc(7, 4)] };
  const derive = async (variant) => hexOf(await argon2(variant, filled(32, 1), options));
  expect(await derive("argon2d")).toBe("512b391b6f1162975371d30919734294f868e3be3984f3c1a13a4db9fabe4acb");
  expect(await derive("argon2i")).toBe("c814d9d1dc7f37aa13f0d77f2494bda1c8de6b016dd388d29952a4c4672b6ce8");
  expect(await derive("argon2id")).toBe("0d640df58d78766c08c037a34a8b53c9d01ef0452d75b65eb52520e96b01e659");
});

test("Argon2 gives its reference implementation's vector for version 0x10", async () => {
  const options = { salt: "somesalt", size: 32, memoryKiB: 256, passes: 2, lanes: 1, version: 0x10 };
  expect(hexOf(await argon2("argon2i", SecureBuffer.fromString("password"), options))).toBe(
    "fd4dd83d762c49bdeaf57c47bdcd0c2f1babf863fdeb490df63ede9975fccf06",
  );
});

test("any other version may be a file header's own, so it warns once and gives the key of 0x13", async () => {
  const derive = async (version) => hexOf(await argon2("argon2id", filled(32, 1), { ...RFC_9106, version }));
  const [{ emitWarning }, warnings] = [process, []];
  process.emitWarning = (message) => warnings.push(message);
  try {
    const usual = await derive(undefined);
    expect(await derive(0x13)).toBe(usual);
    expect(warnings).toEqual([]);
    for (const version of [1, 2, "1.0.0"]) expect(await derive(version)).toBe(usual);
    expect(warnings).toEqual([expect.stringContaining('"version"')]);
  } finally {
    process.emitWarning = emitWarning;
  }
});

test("a pepper is a secret: it is held as a password is, and a purge of its heap stops the derivation", async () => {
  const heap = new SecureHeap();
  const pepper = filled(8, 3, { heap });
  const outcome = rejectionCode(ENDLESS.argon2(filled(32, 1), { pepper }));
  expect(codeOf(() => pepper.zeroize())).toBe("BUSY");
  heap.purge();
  expect(await outcome).toBe("DISPOSED");
  expect(await rejectionCode(ENDLESS.argon2(filled(32, 1), { pepper: "pepper" }))).toBe("ERR_INVALID_ARG_TYPE");
});

test("an option that asks for nothing gives the key that it gave while it was ignored", async () => {
  const keyWith = async (options) => hexOf(await argon2("argon2id", filled(32, 1), { ...RFC_9106, ...options }));
  const usual = await keyWith({});
  const nothing = ["signal", "abortSignal", "onProgress", "progress", "pepper", "aad"].flatMap((name) =>
    [null, false, 0, ""].map((value) => ({ [name]: value })),
  );
  for (const options of [...nothing, { pepper: Buffer.alloc(0) }, { aad: Buffer.alloc(0) }]) {
    expect({ options, key: await keyWith(options) }).toEqual({ options, key: usual });
  }
});

test("a pepper that only looks empty, because it is disposed or its loan has ended, is refused", async () => {
  const pepper = filled(8, 3);
  const [ended] = pepper.use((bytes) => [bytes]);
  pepper.dispose();
  const codeWith = (pepper) => rejectionCode(argon2("argon2id", filled(32, 1), { ...RFC_9106, pepper }));
  expect(await codeWith(pepper)).toBe("DISPOSED");
  expect(await codeWith(ended)).toBe("ERR_INVALID_ARG_VALUE");
});

test("other libraries' names for the pepper and the associated data point to ours", async () => {
  const messageFor = async (name) => {
    const options = { ...RFC_9106, [name]: Buffer.from("given") };
    return (await errorOf(argon2("argon2id", filled(32, 1), options))).message;
  };
  for (const name of ["secret", "key"]) expect(await messageFor(name)).toContain('Use "pepper"');
  for (const name of ["associatedData", "ad"]) expect(await messageFor(name)).toContain('Use "aad"');
});

test("AES-KDF agrees with node:crypto's AES and SHA-256", async () => {
  const key = Buffer.from(Array.from({ length: 32 }, (_, i) => i));
  for (const rounds of [1, 2, 10_000]) {
    const cipher = createCipheriv("aes-256-ecb", SEED, Buffer.alloc(0));
    let state = key;
    for (let i = 0; i < rounds; i++) state = cipher.update(state);
    const expected = createHash("sha256").update(state).digest("hex");
    expect(hexOf(await aesKdf(SecureBuffer.from(key), { seed: SEED, rounds }))).toBe(expected);
  }
});

test("AES-KDF refuses a key, a seed or a count that is wrong", async () => {
  const code = (options, size = 32) => rejectionCode(aesKdf(filled(size, 1), { seed: SEED, rounds: 1, ...options }));
  expect(await code({}, 16)).toBe("ERR_INVALID_ARG_VALUE");
  expect(await code({ seed: SEED.subarray(1) })).toBe("ERR_INVALID_ARG_VALUE");
  expect(await code({ seed: "x".repeat(32) })).toBe("ERR_INVALID_ARG_TYPE");
  for (const rounds of [0, 1.5, 2 ** 53]) expect(await code({ rounds })).toBe("ERR_OUT_OF_RANGE");
});

test("an abort rejects running and waiting derivations with its reason, once they are wiped", async () => {
  for (const derive of Object.values(ENDLESS)) {
    const [controller, password] = [new AbortController(), filled(32, 1)];
    const outcomes = Array.from({ length: 6 }, () => errorOf(derive(password, { signal: controller.signal })));
    await sleep(20);
    controller.abort("enough");
    for (const { code, cause } of await Promise.all(outcomes)) {
      expect({ code, cause }).toEqual({ code: "ERR_LOCKBUF_ABORTED", cause: "enough" });
    }
    expect(addon().countDerivations()).toBe(0);
    expect(codeOf(() => password.zeroize())).toBeUndefined();
  }
});

test("a signal that is aborted already starts nothing, and one that is aborted too late stores no key", async () => {
  const heap = new SecureHeap();
  const early = rejectionCode(ENDLESS.pbkdf2(filled(32, 1), { signal: AbortSignal.abort() }));
  expect(addon().countDerivations()).toBe(0);
  expect(await early).toBe("ABORTED");

  const controller = new AbortController();
  const late = rejectionCode(pbkdf2("sha1", filled(32, 1), { ...QUICK, heap, signal: controller.signal }));
  // Its thread ends meanwhile, but cannot say so.
  for (const until = Date.now() + 30; Date.now() < until; );
  controller.abort();
  expect(await late).toBe("ABORTED");
  expect(heap.stats().secrets).toBe(0);
});

test("a purge after an abort still leaves nothing locked at once", async () => {
  const controller = new AbortController();
  const outcome = rejectionCode(ENDLESS.argon2(filled(32, 1), { signal: controller.signal }));
  controller.abort();
  purge();
  expect(status().lockedBytes).toBe(0);
  expect(await outcome).toBe("ABORTED");
});

test("a derivation that has ended no longer listens to its signal", async () => {
  // Node cannot list the listeners of a renderer's AbortSignal.
  const listeners = new Set();
  const signal = Object.assign(new AbortController().signal, {
    addEventListener: (_, listener) => listeners.add(listener),
    removeEventListener: (_, listener) => listeners.delete(listener),
  });
  const key = pbkdf2("sha1", filled(32, 1), { ...QUICK, signal });
  expect(listeners.size).toBe(1);
  await key;
  expect(listeners.size).toBe(0);
});

test("the progress of every derivation rises, at most 20 times a second, and ends with an abort", async () => {
  for (const derive of Object.values(ENDLESS)) {
    const [controller, reports, began] = [new AbortController(), [], performance.now()];
    const onProgress = (done) => reports.push(done) === 3 && controller.abort();
    expect(await rejectionCode(derive(filled(32, 1), { signal: controller.signal, onProgress }))).toBe("ABORTED");
    expect(performance.now() - began).toBeGreaterThanOrEqual(3 * 50);
    await sleep(80);
    expect(reports).toHaveLength(3);
    expect(reports).toEqual([...new Set(reports)].sort((a, b) => a - b));
    expect(reports.filter((done) => done > 0 && done < 1)).toEqual(reports);
  }
});

test("progress is 1 once, just before the promise resolves", async () => {
  const events = [];
  await pbkdf2("sha256", filled(32, 1), { ...QUICK, iterations: 1e6, onProgress: (done) => events.push(done) });
  events.push("resolved");
  await sleep(80);
  expect(events.slice(events.indexOf(1))).toEqual([1, "resolved"]);
});

test("an onProgress that throws, midway or at the end, rejects with that error and leaves nothing", async () => {
  const [heap, failure] = [new SecureHeap(), new Error("no progress bar")];
  const onProgress = () => {
    throw failure;
  };
  expect(await errorOf(ENDLESS.argon2(filled(32, 1), { heap, onProgress }))).toBe(failure);
  expect(await errorOf(pbkdf2("sha1", filled(32, 1), { ...QUICK, heap, onProgress }))).toBe(failure);
  expect(heap.stats().secrets).toBe(0);
  expect(addon().countDerivations()).toBe(0);
});

test("an onProgress that purges or aborts at the very end gets no key", async () => {
  const [heap, controller] = [new SecureHeap(), new AbortController()];
  const ending = (options) => rejectionCode(pbkdf2("sha1", filled(32, 1), { ...QUICK, heap, ...options }));
  expect(await ending({ onProgress: () => heap.purge() })).toBe("DISPOSED");
  expect(await ending({ onProgress: () => heap.purgeAsync() })).toBe("DISPOSED");
  expect(await ending({ onProgress: () => controller.abort(), signal: controller.signal })).toBe("ABORTED");
  expect(heap.stats().secrets).toBe(0);
});

test("an abort of one derivation leaves the next to give its key", async () => {
  const [controller, running] = [new AbortController(), gate()];
  const options = { signal: controller.signal, onProgress: running.open };
  const stopped = Array.from({ length: 4 }, () => rejectionCode(ENDLESS.pbkdf2(filled(32, 1), options)));
  const next = pbkdf2("sha1", SecureBuffer.fromString("password"), QUICK);
  await running.opened;
  controller.abort();
  expect(hexOf(await next)).toBe("ea6c014dc72d6f8ccd1ed92ace1d41f0d8de8957");
  await Promise.all(stopped);
});

// Only Node's own signals can protect a listener in this way.
const signalsResist = () => {
  const [controller, heard] = [new AbortController(), []];
  controller.signal.addEventListener("abort", (event) => event.stopImmediatePropagation());
  addAbortListener(controller.signal, () => heard.push(true));
  controller.abort();
  return heard.length > 0;
};

testIf(signalsResist(), "this runtime lets any listener stop an abort event")(
  "an abort stops a derivation although an earlier listener stops the event",
  async () => {
    const controller = new AbortController();
    controller.signal.addEventListener("abort", (event) => event.stopImmediatePropagation());
    const outcome = rejectionCode(ENDLESS.pbkdf2(filled(32, 1), { signal: controller.signal }));
    controller.abort();
    expect(await outcome).toBe("ABORTED");
  },
);

test("a signal or an onProgress of the wrong type is refused", async () => {
  const unremovable = { aborted: false, addEventListener() {} };
  for (const options of [{ signal: new AbortController() }, { signal: unremovable }, { onProgress: true }]) {
    expect(await rejectionCode(pbkdf2("sha1", filled(32, 1), { ...QUICK, ...options }))).toBe("ERR_INVALID_ARG_TYPE");
  }
});

test("an async onProgress that rejects ends the derivation, early or at its end, and leaves no key", async () => {
  const [failure, heap] = [new Error("The window has closed."), new SecureHeap()];
  const onProgress = () => Promise.resolve().then(() => Promise.reject(failure));
  expect(await errorOf(ENDLESS.pbkdf2(filled(32, 1), { onProgress, heap }))).toBe(failure);
  expect(await errorOf(pbkdf2("sha1", filled(32, 1), { ...QUICK, onProgress, heap }))).toBe(failure);
  expect(heap.stats().secrets).toBe(0);
  const key = await pbkdf2("sha1", filled(32, 1), { ...QUICK, onProgress: () => sleep(1) });
  expect(key.equals(await pbkdf2("sha1", filled(32, 1), QUICK))).toBe(true);
});

test("an onProgress that waits for the key does not hold it up", async () => {
  const deriving = pbkdf2("sha1", filled(32, 1), { ...QUICK, onProgress: async () => deriving });
  expect((await deriving).byteLength).toBe(QUICK.size);
});

test("twenty derivations share one listener on their signal, and all of them end with it", async () => {
  const controller = new AbortController();
  const { signal } = controller;
  const listeners = new Set();
  const { addEventListener, removeEventListener } = signal;
  signal.addEventListener = (...args) => listeners.add(args[1]) && addEventListener.apply(signal, args);
  signal.removeEventListener = (...args) => listeners.delete(args[1]) && removeEventListener.apply(signal, args);
  await pbkdf2("sha1", filled(32, 1), { ...QUICK, signal });
  const outcomes = Array.from({ length: 20 }, () => rejectionCode(ENDLESS.pbkdf2(filled(32, 1), { signal })));
  expect(listeners.size).toBeLessThanOrEqual(1);
  controller.abort();
  expect([...new Set(await Promise.all(outcomes))]).toEqual(["ABORTED"]);
  expect(listeners.size).toBe(0);
});
