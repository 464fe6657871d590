const { webcrypto } = require("node:crypto");
const { setTimeout: sleep } = require("node:timers/promises");
const { MessageChannel } = require("node:worker_threads");
const { purge, SecureBuffer } = require("lockbuf");
const { MAX_WINDOWS } = require("../../dist/loans/pool");
const { codeOf, gate, rejectionCode, testIf, thrown } = require("../support/helpers");
const { impatiently } = require("../support/impatience");

afterEach(purge);

const text = (string) => SecureBuffer.fromString(string);

function lendAllWindows(secret) {
  const loans = [];
  while (!thrown(() => loans.push(secret.lend())));
  return loans;
}

test("every kind of loan shows the bytes, and the writable ones keep changes", async () => {
  const secret = text("a");
  secret.mutate((bytes) => bytes[0]++);
  await secret.mutateAsync(async (bytes) => {
    await sleep(1);
    bytes[0]++;
  });
  const loan = secret.lend({ writable: true });
  loan.bytes[0]++;
  loan[Symbol.dispose]();
  loan.end();
  expect([secret.use(String), await secret.useAsync(String), loan.bytes.length]).toEqual(["d", "d", 0]);
});

test("a kept view, its buffer and its subarray are empty, and a later loan does not show through", () => {
  const kept = text("first").use((bytes) => [bytes, bytes.buffer, bytes.subarray(1), new Uint8Array(bytes.buffer)]);
  expect(kept.map((each) => each.byteLength)).toEqual([0, 0, 0, 0]);
  text("later").use(() => expect(kept.map((each) => each[0] ?? each.byteLength)).toEqual([0, 0, 0, 0]));
});

test("cloning, posting or transferring a view takes no other secret along", () => {
  const neighbour = text("the neighbour's secret, longer than the next");
  neighbour.use(() => {});
  const { port1, port2 } = new MessageChannel();
  const secret = text("mine");
  thrown(() =>
    secret.use((bytes) => {
      const whole = Buffer.from(structuredClone(bytes).buffer);
      port1.postMessage(bytes);
      thrown(() => port1.postMessage(bytes, [bytes.buffer]));
      thrown(() => structuredClone(bytes.buffer, { transfer: [bytes.buffer] }));
      thrown(() => bytes.buffer.transfer());
      port2.carried = whole.filter(Boolean).length;
    }),
  );
  port2.close();
  // The secret and its canary.
  expect(port2.carried).toBe(4 + 8);
  expect([secret.use(String), neighbour.byteLength]).toEqual(["mine", 44]);
});

test("a secret disposed inside its own loan is still seen by it", () => {
  for (const kind of ["use", "mutate"]) {
    const secret = text("abc");
    const seen = secret[kind]((bytes) => {
      secret.dispose();
      return [text("xyz"), String(bytes)];
    });
    expect([seen[0].exposeString(), seen[1], secret.disposed]).toEqual(["xyz", "abc", true]);
  }
});

test("a write to a read-only loan is READ_ONLY, and changes nothing", async () => {
  for (const secret of [text("abc"), text("abc".repeat(2000))]) {
    const before = secret.exposeString();
    const scribble = (bytes) => bytes[bytes.length - 1]++;
    const loan = secret.lend();
    scribble(loan.bytes);
    expect([codeOf(loan.end), codeOf(() => secret.use(scribble))]).toEqual(["READ_ONLY", "READ_ONLY"]);
    expect(await rejectionCode(secret.useAsync(scribble))).toBe("READ_ONLY");
    expect(secret.exposeString()).toBe(before);
  }
});

test("a callback that throws leaves the secret unchanged, and its error comes through", async () => {
  const [secret, failure] = [text("abc"), new Error("no")];
  const fail = (bytes) => {
    bytes.fill(0);
    throw failure;
  };
  expect([thrown(() => secret.mutate(fail)), thrown(() => secret.use(fail))]).toEqual([failure, failure]);
  await expect(secret.mutateAsync(fail)).rejects.toBe(failure);
  expect(secret.exposeString()).toBe("abc");
});

test("many readers or one writer", () => {
  const secret = text("abc");
  const changes = [
    () => secret.mutate(() => {}),
    () => secret.zeroize(),
    () => secret.resize(1),
    () => secret.append(secret),
  ];
  secret.use(() => {
    expect(secret.use(String)).toBe("abc");
    expect(changes.map(codeOf)).toEqual(changes.map(() => "BUSY"));
  });
  const all = [...changes, () => secret.use(String), () => secret.lend(), () => secret.clone(), () => secret.seal()];
  secret.mutate(() => expect(all.map(codeOf)).toEqual(all.map(() => "BUSY")));
  expect(secret.zeroize().byteLength).toBe(3);
});

test("a promise from a plain callback is ASYNC_CALLBACK, keeps no change, and its failure goes unheard", async () => {
  const [secret, { opened, open }] = [text("abc"), gate()];
  const late = (bytes) => bytes.fill(0) && opened.then(() => bytes.readUInt8(0));
  expect([codeOf(() => secret.mutate(late)), secret.exposeString()]).toEqual(["ASYNC_CALLBACK", "abc"]);
  open();
  await sleep(1);
});

test("a write before the start of a loan is CORRUPTED, and is not kept", () => {
  const secret = text("abc");
  expect(codeOf(() => secret.mutate((bytes) => new Uint8Array(bytes.buffer).fill(0, bytes.byteOffset - 1)))).toBe(
    "CORRUPTED",
  );
  expect(secret.use(String)).toBe("abc");
});

test("WebCrypto takes a loan", async () => {
  const digest = (bytes) => webcrypto.subtle.digest("SHA-256", bytes).then((hash) => Buffer.from(hash).toString("hex"));
  expect(await text("abc").useAsync(digest)).toBe(await digest(Buffer.from("abc")));
});

const inBursts = testIf(!process.versions.bun, "takes minutes on Bun, where each new window costs 10 ms or more");

inBursts("10,000 async loans at once all complete, while a plain use still works", async () => {
  const secret = text("abc");
  const loans = Array.from({ length: 10_000 }, () =>
    secret.useAsync(async (bytes) => (await secret.use(String)) + bytes),
  );
  expect(secret.use(String)).toBe("abc");
  expect(new Set(await Promise.all(loans))).toEqual(new Set(["abcabc"]));
});

inBursts("nested async loans complete or reject with BUSY, and none hangs", async () => {
  const secret = text("abc");
  const nest = (depth) => secret.useAsync(async (bytes) => (depth > 1 ? nest(await (depth - 1)) : String(bytes)));
  const outcomes = async (depth) =>
    new Set(await Promise.all(Array.from({ length: 500 }, () => rejectionCode(nest(depth)))));
  expect(await outcomes(2)).toEqual(new Set([undefined]));
  // Which of the two it is depends on the lock limit, until there are fewer windows than levels.
  for (const depth of [5, 20]) {
    expect([...(await impatiently(() => outcomes(depth)))].filter((code) => code && code !== "BUSY")).toEqual([]);
  }
  expect(await impatiently(() => rejectionCode(nest(2 * MAX_WINDOWS)))).toBe("BUSY");
  const fannedOut = await secret.useAsync(() => Promise.all(Array.from({ length: 100 }, () => nest(1))));
  expect(fannedOut.length).toBe(100);
});

test("with every window out, use is BUSY, and useAsync waits for one but not for ever", async () => {
  const secret = text("abc");
  const loans = lendAllWindows(secret);
  expect([loans.length > 16, codeOf(() => secret.use(String))]).toEqual([true, "BUSY"]);
  expect(await impatiently(() => rejectionCode(secret.useAsync(String)))).toBe("BUSY");
  const waiting = secret.useAsync(String);
  await sleep(5);
  for (const loan of loans) loan.end();
  expect(await waiting).toBe("abc");
});

test("a purge empties running loans, which end in DISPOSED", async () => {
  const [secret, { opened, open }] = [text("abc"), gate()];
  const loan = secret.lend();
  const pending = Array.from({ length: 20 }, () => rejectionCode(secret.useAsync(() => opened)));
  expect(codeOf(() => secret.use(purge))).toBe("DISPOSED");
  expect([loan.bytes.length, codeOf(loan.end)]).toEqual([0, "DISPOSED"]);
  open();
  expect(new Set(await Promise.all(pending))).toEqual(new Set(["DISPOSED"]));
  expect(text("new").use(String)).toBe("new");
});
