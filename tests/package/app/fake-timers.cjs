// Fake timers that replace node:timers too are on before lockbuf is imported, and never move.

const { writeSync } = require("node:fs");
const { PassThrough } = require("node:stream");

const fakes = require(process.argv[2]);
if (fakes.mock) fakes.mock.timers.enable();
// Node's streams need nextTick.
else fakes.install({ toNotFake: ["nextTick"] });

const { purgeAsync, readSecret, SecureBuffer } = require("lockbuf");

async function main() {
  const stream = new PassThrough();
  const reading = readSecret(stream);
  stream.end(Buffer.from("key"));
  const waited = (await reading).exposeString();

  // Only its timeout ends this purge. One that is not needed must not keep the process alive.
  void SecureBuffer.alloc(1)
    .useAsync(() => new Promise(() => {}))
    .catch(() => {});
  await purgeAsync({ timeout: 10 });
  void SecureBuffer.alloc(1).useAsync(async () => {});
  await purgeAsync({ timeout: 2 ** 30 });
  writeSync(1, JSON.stringify({ ...(await require("./every-job.cjs")(process.argv[3])), waited }));
}

void main();
