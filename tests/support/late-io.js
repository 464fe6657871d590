// I/O that is started on some bytes and stays in flight, in the kernel or in Node's pool, until it is let go.
// Each kind is made ready first, so that starting it takes no time. Linux only.

const { execFileSync } = require("node:child_process");
const { once } = require("node:events");
const fs = require("node:fs");
const net = require("node:net");
const { join } = require("node:path");
const { buffer } = require("node:stream/consumers");
const { promisify } = require("node:util");
const { thrown } = require("./helpers");

/** What a late read brings. */
const INCOMING = 0xff;
const FILLER = Buffer.alloc(4096, 0xfe);
let serial = 0;

/** Returns how many bytes it took to fill a descriptor that does not block. */
function fillUp(fd) {
  let total = 0;
  while (!thrown(() => (total += fs.writeSync(fd, FILLER))));
  return total;
}

async function socketPair(folder, options) {
  const path = join(folder, `${++serial}`);
  const server = net.createServer({ pauseOnConnect: true }).listen(path);
  await once(server, "listening");
  const near = net.connect({ path, ...options });
  const [[far]] = await Promise.all([once(server, "connection"), once(near, "connect")]);
  server.close();
  return { near, far };
}

/** Two descriptors of a new FIFO: one that blocks, and one that does not. */
function fifo(folder) {
  const path = join(folder, `${++serial}`);
  execFileSync("mkfifo", [path]);
  const fds = [fs.openSync(path, "r+"), fs.openSync(path, fs.constants.O_RDWR | fs.constants.O_NONBLOCK)];
  return [...fds, () => fds.map(fs.closeSync)];
}

/** Each gives `start(bytes)`, and `finish()`, which resolves to what the other side got. */
const LATE_IO = {
  async socketWrite(folder) {
    const { near, far } = await socketPair(folder);
    const filler = fillUp(near._handle.fd);
    return {
      start: (bytes) => near.write(bytes),
      finish: async () => near.end() && (await buffer(far)).subarray(filler),
    };
  },

  async fileWrite(folder) {
    const [blocking, quick, close] = fifo(folder);
    const filler = fillUp(quick);
    let writing;
    return {
      start(bytes) {
        writing = promisify(fs.write)(blocking, bytes);
      },
      async finish() {
        const [chunks, chunk] = [[], Buffer.alloc(1 << 16)];
        const drain = () => {
          while (!thrown(() => chunks.push(Buffer.from(chunk.subarray(0, fs.readSync(quick, chunk))))));
        };
        const draining = setInterval(drain, 1);
        await writing;
        clearInterval(draining);
        drain();
        close();
        return Buffer.concat(chunks).subarray(filler);
      },
    };
  },

  async fileRead(folder) {
    const [blocking, quick, close] = fifo(folder);
    let reading;
    return {
      start(bytes) {
        reading = promisify(fs.read)(blocking, bytes, 0, bytes.length, null);
      },
      async finish() {
        fs.writeSync(quick, Buffer.alloc(1 << 15, INCOMING));
        await reading;
        close();
        return Buffer.of();
      },
    };
  },

  async socketRead(folder) {
    const path = join(folder, `${++serial}`);
    const server = net.createServer().listen(path);
    await once(server, "listening");
    let near;
    let accepted;
    return {
      start(bytes) {
        accepted = once(server, "connection");
        near = net.connect({ path, onread: { buffer: bytes, callback: () => true } });
      },
      async finish() {
        if (near)
          await Promise.all([once(near, "close"), accepted.then(([far]) => far.end(Buffer.alloc(64, INCOMING)))]);
        server.close();
        return Buffer.of();
      },
    };
  },
};

/** Keeps every thread of Node's pool busy until the function that it returns is called. */
function blockPool(folder) {
  const [blocking, quick, close] = fifo(folder);
  const reads = Array.from({ length: 4 }, () => promisify(fs.read)(blocking, Buffer.alloc(1), 0, 1, null));
  return () => fs.writeSync(quick, Buffer.alloc(4)) && Promise.all(reads).then(close);
}

module.exports = { LATE_IO, blockPool };
