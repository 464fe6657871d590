// Workers do every kind of operation under one tight limit, and check each secret against a plain copy.

const { createHash } = require("node:crypto");
const { once } = require("node:events");
const { join } = require("node:path");
const { Readable } = require("node:stream");
const { setImmediate: turn, setTimeout: sleep } = require("node:timers/promises");
const { isMainThread, parentPort, Worker, workerData } = require("node:worker_threads");
const {
  parseJson,
  purge,
  readSecret,
  stringifyJson,
  SecureBuffer,
  SecureHeap,
  status,
  writeSecret,
} = require("lockbuf");
const { argon2, decrypt, encrypt, hash } = require("lockbuf/crypto");
const { pin } = require("lockbuf/posix");
const { collectGarbage, play } = require("../../support/child");
const { marker } = require("../../support/helpers");
const { mappings, vmLck, wasmMemories } = require("../../support/kernel");

const WORKERS = 4;
const ROUND_MS = 5000;
/** What life at the limit may bring. Any other error ends the run. */
const EXPECTED = /^(ERR_LOCKBUF_(LOCK_FAILED|BUSY)|ENOMEM|EAGAIN)$/;

function withSecret(secret, work) {
  try {
    work(secret);
  } finally {
    secret.dispose();
  }
}

function unlessPurged(error) {
  if (error.code !== "ERR_LOCKBUF_DISPOSED") throw error;
}

async function work({ seed, folder }) {
  let state = seed;
  const below = (limit) => {
    state = (state * 48271) % 0x7fffffff;
    return state % limit;
  };
  const size = () => below([64, 64, 64, 3000, 20_000, 80_000][below(6)]);
  const heaps = [SecureHeap.default, new SecureHeap(), new SecureHeap({ backend: "auto" })];
  const options = () => ({ heap: heaps[below(3)], isolated: below(10) === 0 });
  const held = [];
  const keep = (secret, plain) => held.push({ secret, plain });
  const change = (entry, plain) => Object.assign(entry, { plain });
  const check = (bytes, plain) => {
    if (!plain.equals(bytes)) throw new Error(`A secret changed, with seed ${seed}.`);
  };
  const file = join(folder, `${seed}`);

  const operations = [
    ({ secret }) => secret.dispose(),
    ({ secret }) => secret.dispose(),
    (entry) => held.splice(held.indexOf(entry), 1),
    ({ secret, plain }) => secret.use((bytes) => check(bytes, plain)),
    (entry) => entry.secret.mutate((bytes) => change(entry, Buffer.from(bytes.reverse()))),
    async ({ secret, plain }) => {
      const loans = Array.from({ length: 20 }, () =>
        secret.useAsync((bytes) => turn().then(() => check(bytes, plain))),
      );
      for (const { reason } of await Promise.allSettled(loans)) if (reason) throw reason;
    },
    ({ secret, plain }) => {
      const loan = secret.lend();
      check(loan.bytes, plain);
      loan.end();
    },
    (entry) => change(entry, Buffer.concat([entry.plain], entry.secret.resize(size()).byteLength)),
    (entry) => entry.secret.append(marker(9)) && change(entry, Buffer.concat([entry.plain, marker(9)])),
    (entry) => change(entry, Buffer.alloc(entry.secret.zeroize().byteLength)),
    ({ secret, plain }) => keep(secret.slice(3), plain.subarray(3)),
    ({ secret, plain }) => keep(secret.seal().open(options()), plain),
    ({ secret }) => parentPort.postMessage({ ticket: secret.transfer() }),
    ({ secret, plain }) => keep(secret.encode("base64"), Buffer.from(plain.toString("base64"))),
    async ({ secret, plain }) => {
      await writeSecret(file, secret);
      keep(await readSecret(file, options()), plain);
    },
    async ({ plain }) => keep(await readSecret(Readable.from([Buffer.from(plain)]), options()), plain),
    ({ secret, plain }) => keep(hash("sha256", secret), createHash("sha256").update(plain).digest()),
    ({ secret, plain }) =>
      withSecret(SecureBuffer.random(32, options()), (key) =>
        keep(decrypt("aes-256-gcm", key, encrypt("aes-256-gcm", key, secret)), plain),
      ),
    async ({ secret }) => {
      const costs = { salt: "sixteen bytes...", size: 32, memoryKiB: 256, passes: 1, lanes: 1 };
      const deriving = argon2("argon2id", secret, costs);
      if (below(4) === 0) heaps[below(3)].purge();
      (await deriving.catch(unlessPurged))?.dispose();
    },
    ({ secret, plain }) =>
      withSecret(secret.encode("base32"), (text) =>
        withSecret(stringifyJson([text], options()), (json) =>
          withSecret(parseJson(json)[0], (parsed) => keep(parsed.decode("base32"), plain)),
        ),
      ),
    async ({ secret, plain }) => {
      const sealed = secret.seal();
      const loans = [1, 2, 3].map(() => sealed.useAsync((bytes) => turn().then(() => check(bytes, plain))));
      for (const { reason } of await Promise.allSettled(loans)) if (reason) throw reason;
    },
    async ({ secret, plain }) => {
      if (below(10) > 0) return;
      const loan = secret.useAsync((bytes) => turn().then(() => check(bytes, plain)));
      await Promise.all([loan, heaps[below(3)].purgeAsync({ timeout: Infinity })]);
    },
    () => pin(Buffer.alloc(size())).dispose(),
    () => below(20) === 0 && heaps[below(3)].purge(),
    () => below(20) === 0 && heaps.splice(1, 1, new SecureHeap())[0].dispose(),
  ];

  const counts = { done: 0, refused: 0 };
  for (const end = Date.now() + ROUND_MS; Date.now() < end; await turn()) {
    held.splice(0, Infinity, ...held.filter(({ secret }) => !secret.disposed));
    try {
      const plain = marker(size(), 1 + below(1000));
      if (held.length === 0 || below(4) === 0) keep(SecureBuffer.from(plain, options()), plain);
      else await operations[below(operations.length)](held[below(held.length)]);
      counts.done++;
    } catch (error) {
      if (!EXPECTED.test(error.code)) throw error;
      counts.refused++;
    }
  }
  // Whatever was allocated can be read.
  for (const { secret, plain } of held) if (!secret.disposed) secret.use((bytes) => check(bytes, plain));
  parentPort.postMessage({ counts });
}

/** The last worker is cut off in the middle of its work. */
async function round(number, folder, totals) {
  const seedOf = (index) => 1 + 7919 * (number * WORKERS + index);
  const workers = Array.from(
    { length: WORKERS },
    (_, i) => new Worker(__filename, { workerData: { seed: seedOf(i), folder } }),
  );
  const receive = ({ ticket, counts = {} }) => {
    for (const [name, count] of Object.entries(counts)) totals[name] += count;
    try {
      if (ticket) SecureBuffer.claim(ticket).dispose();
    } catch (error) {
      if (error.code !== "ERR_LOCKBUF_DISPOSED" && !EXPECTED.test(error.code)) throw error;
      purge();
    }
  };
  const cutOff = sleep(ROUND_MS / 2).then(() => workers.at(-1).terminate());
  await Promise.all([cutOff, ...workers.map((worker) => once(worker.on("message", receive), "exit"))]);
  purge();
  await collectGarbage();
}

function accounts() {
  const all = mappings();
  const marked = all.filter(({ flags }) => flags.includes("lo") || flags.includes("wf")).length;
  return { vmLck: vmLck(), lockedBytes: status().lockedBytes, marked, memories: wasmMemories(), mappings: all.length };
}

if (!isMainThread) work(workerData);
else {
  play({
    async soak(seconds, folder) {
      const [before, totals, rounds] = [accounts(), { done: 0, refused: 0 }, []];
      for (let number = 0; number < (seconds * 1000) / ROUND_MS; number++) {
        await round(number, folder, totals);
        rounds.push(accounts());
      }
      return { before, rounds, ...totals };
    },
  });
}
