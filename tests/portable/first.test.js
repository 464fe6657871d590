// readSecret's `first`: a browser's native messages, each a length and then its body, from a source that stays open.

const { spawn } = require("node:child_process");
const { once } = require("node:events");
const fs = require("node:fs");
const net = require("node:net");
const { join } = require("node:path");
const { PassThrough } = require("node:stream");
const { text } = require("node:stream/consumers");
const { purge, readSecret, readSecretSync } = require("lockbuf");
const { codeOf, marker, rejectionCode, scratchFolders, testIf } = require("../support/helpers");

const newFolder = scratchFolders();
const BODIES = ["{}", "", "x".repeat(70_000), '{"é":1}'];

afterEach(purge);

function framed(body) {
  const length = Buffer.alloc(4);
  length.writeUInt32LE(Buffer.byteLength(body));
  return Buffer.concat([length, Buffer.from(body)]);
}

const messages = () => Buffer.concat([...BODIES.map(framed), Buffer.from("rest")]);

async function readMessage(source, options) {
  const length = (await readSecret(source, { first: 4 })).use((bytes) => bytes.readUInt32LE());
  const body = await readSecret(source, { first: length, ...options });
  return body.use(String);
}

function fileWith(bytes) {
  const path = join(newFolder(), "messages");
  fs.writeFileSync(path, bytes);
  return path;
}

async function socketWith(bytes) {
  const server = net.createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const theirs = net.connect(server.address().port, "127.0.0.1").end(bytes);
  const [ours] = await once(server, "connection");
  server.close();
  theirs.on("error", () => {}).resume();
  return ours;
}

const STREAMS = {
  "a socket": socketWith,
  async "a socket that Node has begun to read"(bytes) {
    const socket = await socketWith(bytes);
    await once(socket, "readable");
    return socket;
  },
  "a file stream": (bytes) => fs.createReadStream(fileWith(bytes)),
  "a stream of one chunk": (bytes) => new PassThrough().end(bytes),
  "a stream of many chunks"(bytes) {
    const stream = new PassThrough();
    for (let at = 0; at < bytes.length; at += 3) stream.write(bytes.subarray(at, at + 3));
    return stream.end();
  },
};

for (const [kind, open] of Object.entries(STREAMS)) {
  test(`first takes one message at a time from ${kind}, and leaves the rest to any other reader`, async () => {
    const stream = await open(messages());
    const listeners = stream.listenerCount("error");
    for (const body of BODIES) expect(await readMessage(stream, { seal: body.length > 100 })).toBe(body);
    expect(stream.listenerCount("error")).toBe(listeners);
    expect(await text(stream)).toBe("rest");
  });

  test(`an early end of ${kind} is WRONG_SIZE, within a message and between two`, async () => {
    expect(await rejectionCode(readMessage(await open(framed("whole").subarray(0, -1))))).toBe("WRONG_SIZE");
    const stream = await open(framed("whole"));
    expect(await readMessage(stream)).toBe("whole");
    expect(await rejectionCode(readMessage(stream))).toBe("WRONG_SIZE");
  });
}

test("first moves a descriptor on by that much, and takes the start of a path", async () => {
  const path = fileWith(messages());
  const fd = fs.openSync(path);
  for (const body of BODIES) expect(await readMessage(fd, { seal: body.length > 100 })).toBe(body);
  expect(readSecretSync(fd, { first: 3 }).exposeString()).toBe("res");
  expect(codeOf(() => readSecretSync(fd, { first: 2 }))).toBe("WRONG_SIZE");
  fs.closeSync(fd);
  expect(readSecretSync(fileWith("6869 and more"), { first: 4, format: "hex" }).exposeString()).toBe("hi");
});

test("a length over maxBytes is refused unread, and a body that is refused leaves the stream open", async () => {
  const stream = new PassThrough();
  stream.write("zz6869");
  expect(await rejectionCode(readSecret(stream, { first: 2, format: "hex" }))).toBe("BAD_ENCODING");
  expect((await readSecret(stream, { first: 4, format: "hex" })).exposeString()).toBe("hi");
  expect(await rejectionCode(readSecret(stream, { first: -1 }))).toBe("ERR_OUT_OF_RANGE");
  expect(await rejectionCode(readSecret(stream, { first: 2 ** 32 - 1 }))).toBe("TOO_LARGE");
});

const { bun, deno } = process.versions;
const onNode = testIf(!bun && !deno, "other runtimes copy what a stream reads");

const hasDescriptors = testIf(!bun && !deno && process.platform !== "win32", "elsewhere a stream reads ahead");

hasDescriptors("where a child exits between two reads, and Node discards the rest, the error says so", async () => {
  const child = spawn(process.execPath, [require.resolve("./native-host"), "echo"]);
  child.stdin.write(framed("hello"));
  await readSecret(child.stdout, { first: 4 });
  child.stdin.end();
  await once(child, "close");
  expect(await rejectionCode(readSecret(child.stdout, { first: 5 }))).toBe("BUSY");
});

for (const source of ["descriptor", "stream", "control"]) {
  onNode(`messages from a pipe that stays open: the copies that its ${source} leaves`, async () => {
    const host = spawn(process.execPath, [require.resolve("./native-host"), source], {
      stdio: ["pipe", "pipe", "inherit"],
    });
    const message = framed(marker(300));
    host.stdin.write(Buffer.concat([message, message]));
    const { copies, same } = JSON.parse(await text(host.stdout));
    host.stdin.destroy();
    expect({ same, leaves: copies > 0 }).toEqual({ same: true, leaves: source === "control" });
  });
}
