// What src/streams/internals.ts assumes of Node. If a new version breaks one, lockbuf could fall back on the stream's
// own reads without a sign, and those leave copies.

const { once } = require("node:events");
const fs = require("node:fs");
const { join } = require("node:path");
const { PassThrough } = require("node:stream");
const { setTimeout: sleep } = require("node:timers/promises");
const internals = require("../../dist/streams/internals");
const { scratchFolders, testIf } = require("../support/helpers");
const { connect, listen } = require("../support/sockets");

const onNode = testIf(internals.ON_NODE, "is about Node's own streams");
const withDescriptors = testIf(internals.ON_NODE && process.platform !== "win32", "needs Node's sockets on Unix");
const newFolder = scratchFolders();

async function withSockets(work) {
  const { port, accepted } = await listen();
  const socket = connect(port);
  const [peer] = await Promise.all([accepted, once(socket, "connect")]);
  try {
    await work(socket, peer);
  } finally {
    for (const each of [socket, peer]) each.destroy();
  }
}

onNode("a file stream that is taken over reads nothing, and tells its descriptor, range and position", async () => {
  const path = join(newFolder(), "file");
  fs.writeFileSync(path, "0123456789");
  const stream = fs.createReadStream(path, { start: 2, end: 5 });
  expect(await internals.takeOverReading(stream.resume())).toEqual({ fd: stream.fd, left: 4 });
  const positions = [];
  for (const count of [3, 1]) internals.advance(stream, "bytesRead", (at) => positions.push(at) && count);
  expect({ positions, bytesRead: stream.bytesRead }).toEqual({ positions: [2, 5], bytesRead: 4 });
  await once(stream.destroy(), "close");
});

onNode("the streams that send their chunks unchanged are told from those that may not", async () => {
  const path = join(newFolder(), "file");
  const handle = await fs.promises.open(path, "w");
  const files = {
    plain: fs.createWriteStream(path),
    ofHandle: handle.createWriteStream(),
    otherFs: fs.createWriteStream(path, { fs: { ...fs, write() {} } }),
  };
  const streams = Object.entries({ ...files, stderr: process.stderr, transform: new PassThrough() });
  const accepted = streams.filter(([, stream]) => internals.writesUnchanged(stream)).map(([name]) => name);
  expect(accepted).toEqual(["plain", "ofHandle", "stderr"]);
  await Promise.all(Object.values(files).map((stream) => once(stream.end(), "close")));
});

onNode("the chunks that a stream holds can be reached without joining them", () => {
  const [stream, chunks] = [new PassThrough(), [Buffer.of(1), Buffer.of(2)]];
  for (const chunk of chunks) stream.push(chunk);
  expect([...internals.bufferedChunks(stream)].map((chunk) => chunks.indexOf(chunk))).toEqual([0, 1]);
});

withDescriptors("a socket that is taken over leaves its bytes in the kernel", () =>
  withSockets(async (socket, peer) => {
    const { fd } = await internals.takeOverReading(socket);
    socket.resume();
    await new Promise((resolve) => peer.write("abc", resolve));
    await sleep(30);
    expect({ byNode: socket.bytesRead, byUs: fs.readSync(fd, Buffer.alloc(8)) }).toEqual({ byNode: 0, byUs: 3 });
  }),
);

onNode("a socket that is given a buffer of its own reads through that, and still gives each chunk and its end", () =>
  withSockets(async (socket, peer) => {
    internals.readThroughOwnBuffer(socket);
    const [sent, chunks] = [Buffer.alloc(100_000, "0123456"), []];
    socket.on("data", (chunk) => chunks.push(chunk));
    peer.end(sent);
    await once(socket, "end");
    expect(Buffer.concat(chunks).equals(sent)).toBe(true);
    // Node's own buffer takes 64 KiB.
    expect(Math.max(...chunks.map(({ length }) => length))).toBeLessThanOrEqual(16 << 10);
  }),
);

onNode("a socket is found among the active streams, and reads nothing until its suspension ends", () =>
  withSockets(async (socket, peer) => {
    const suspension = new internals.Suspension();
    expect(internals.activeStreams().includes(socket)).toBe(true);
    expect(suspension.add(socket)).toBe(true);
    peer.write("abc");
    await sleep(30);
    expect(socket.bytesRead).toBe(0);
    suspension.resume();
    expect(`${await once(socket, "data")}`).toBe("abc");
  }),
);

onNode("a call in a socket's stead restarts its idle timeout", () =>
  withSockets(async (socket) => {
    await once(socket.setTimeout(1), "timeout");
    internals.advance(socket, "bytesRead", () => 0);
    await once(socket, "timeout");
    expect(socket.destroyed).toBe(false);
  }),
);

testIf(internals.ON_NODE && !process.versions.electron, "needs Node's TLS with a shared key")(
  "a TLS socket counts as connecting until its handshake is over, and has no descriptor to write to",
  async () => {
    const { port, accepted } = await listen(true);
    const socket = connect(port, true);
    await once(socket, "connect");
    const connected = internals.isConnecting(socket);
    const [peer] = await Promise.all([accepted, once(socket, "secureConnect")]);
    const seen = { connected, secured: internals.isConnecting(socket), fd: internals.descriptorOf(socket) };
    for (const each of [socket, peer]) each.destroy();
    expect(seen).toEqual({ connected: true, secured: false, fd: undefined });
  },
);
