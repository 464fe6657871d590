// Reading with `seal`, and writing parts of every kind.

const { createCipheriv } = require("node:crypto");
const { once } = require("node:events");
const fs = require("node:fs");
const net = require("node:net");
const { join } = require("node:path");
const { PassThrough, Readable } = require("node:stream");
const fc = require("fast-check");
const lockbuf = require("lockbuf");
const { contentOf } = require("../../dist/api/secure-buffer");
const { codeOf, PROPERTY, rejectionCode, scratchFolders, thrown } = require("../support/helpers");

const { purge, purgeAsync, readSecret, readSecretSync, SealedBuffer, SecureBuffer, SecureHeap } = lockbuf;
const { writeSecret, writeSecretSync } = lockbuf;
const [CHUNK, WINDOW, PIECE] = [4096, 65_472, 1 << 20];
const RANDOM = createCipheriv("aes-128-ctr", Buffer.alloc(16), Buffer.alloc(16)).update(Buffer.alloc(2 * PIECE));
const LARGE = RANDOM.subarray(0, PIECE + 5000);
const SEAL = { seal: true };

const folder = scratchFolders();
const seal = (plain, options) => SealedBuffer.concat([plain], options);
const has = (path, plain) => fs.readFileSync(path).equals(plain);
const holds = (...args) => fc.assert(fc.asyncProperty(...args), { ...PROPERTY, numRuns: 30 });

function fileOf(content) {
  const path = join(folder(), "secret");
  fs.writeFileSync(path, content);
  return path;
}

const bytes = fc
  .tuple(fc.nat(99), fc.constantFrom(0, 2048, CHUNK, WINDOW, 16 * CHUNK, PIECE), fc.integer({ min: -2, max: 2 }))
  .map(([at, boundary, off]) => Buffer.from(RANDOM.subarray(at, at + Math.abs(boundary + off))));
const open = (plain) => (plain.length > 2 * WINDOW ? seal(plain) : SecureBuffer.from(plain));
const parts = fc.array(fc.tuple(bytes, fc.constantFrom(Buffer.from, open, seal)), { maxLength: 4 });

afterEach(() => purge());

describe("readSecret with seal", () => {
  test("gives the bytes of a path, a descriptor or a stream, around every boundary", () =>
    holds(bytes, async (plain) => {
      const path = fileOf(plain);
      const fd = fs.openSync(path);
      const results = [
        readSecretSync(path, SEAL),
        await readSecret(path, { ...SEAL, size: plain.length }),
        await readSecret(fd, SEAL),
        await readSecret(fs.createReadStream(path), SEAL),
        await readSecret(
          Readable.from([plain.subarray(0, 7), plain.subarray(7)].map((part) => Buffer.from(part))),
          SEAL,
        ),
      ];
      fs.closeSync(fd);
      for (const result of results) {
        expect(result instanceof SealedBuffer).toBe(true);
        expect(result.equals(plain)).toBe(true);
      }
    }));

  test("takes up to 1 GiB unless told otherwise", () => {
    const path = fileOf("");
    fs.truncateSync(path, (16 << 20) + 1);
    expect(readSecretSync(path, SEAL).byteLength).toBe((16 << 20) + 1);
    expect(codeOf(() => readSecretSync(path))).toBe("TOO_LARGE");
    expect(codeOf(() => readSecretSync(path, { ...SEAL, maxBytes: 16 << 20 }))).toBe("TOO_LARGE");
  });

  test("refuses a wrong size, too much input and any format but raw", async () => {
    const path = fileOf(LARGE);
    expect(codeOf(() => readSecretSync(path, { ...SEAL, size: 32 }))).toBe("WRONG_SIZE");
    const stream = fs.createReadStream(path);
    expect(await rejectionCode(readSecret(stream, { ...SEAL, maxBytes: PIECE }))).toBe("TOO_LARGE");
    expect(thrown(() => readSecretSync(path, { ...SEAL, format: "hex" })).code).toBe("ERR_INVALID_ARG_VALUE");
    expect(thrown(() => readSecretSync(path, { seal: "yes" })).code).toBe("ERR_INVALID_ARG_TYPE");
  });

  test("ends on its signal and on a purge, while the source is silent", async () => {
    const begin = (options) => {
      const stream = new PassThrough();
      stream.write(Buffer.from(LARGE));
      return rejectionCode(readSecret(stream, { ...SEAL, ...options }));
    };
    expect(await begin({ signal: AbortSignal.timeout(20) })).toBe("ABORTED");
    setTimeout(purge, 20);
    expect(await begin()).toBe("DISPOSED");
  });
});

describe("writeSecret", () => {
  test("joins parts of every kind, to a path, a file with two names, a descriptor or a stream", () =>
    holds(parts, async (list) => {
      const [plain, data] = [Buffer.concat(list.map(([part]) => part)), list.map(([part, make]) => make(part))];
      const writes = [
        (path) => writeSecretSync(path, data),
        (path) => writeSecret(path, data),
        (path) => {
          fs.linkSync(path, `${path}.too`);
          return writeSecret(path, data);
        },
        async (path) => {
          const fd = fs.openSync(path, "w");
          await writeSecret(fd, data);
          fs.closeSync(fd);
        },
        async (path) => {
          const stream = fs.createWriteStream(path);
          await writeSecret(stream, data);
          await once(stream.end(), "close");
        },
      ];
      for (const write of writes) {
        const path = fileOf(Buffer.alloc(5000));
        await write(path);
        expect(has(path, plain)).toBe(true);
      }
      purge();
    }));

  test("takes strings, and bytes in any view", () => {
    const path = fileOf("");
    writeSecretSync(path, ["é=", SecureBuffer.fromString("x"), new Uint16Array([0x0a0a]), new ArrayBuffer(0)]);
    expect(fs.readFileSync(path, "utf8")).toBe("é=x\n\n");
    writeSecretSync(path, "plain");
    expect(fs.readFileSync(path, "utf8")).toBe("plain");
  });

  test("sends sealed and plain bytes over a socket, in order", async () => {
    const server = net.createServer().listen(0, "127.0.0.1");
    await once(server, "listening");
    const socket = net.connect(server.address().port, "127.0.0.1");
    const received = once(server, "connection").then(([peer]) => readSecret(peer, SEAL));
    await Promise.all([writeSecret(socket, seal(LARGE)), writeSecret(socket, RANDOM)]);
    socket.end();
    expect((await received).equals(Buffer.concat([LARGE, RANDOM]))).toBe(true);
    server.close();
  });

  test("writes what it was given, though each part is disposed, zeroed or off loan right after the call", async () => {
    const [path, sealed, key, plain] = [fileOf(""), seal(LARGE), SecureBuffer.fromString("key"), Buffer.from("plain")];
    const [loan, plainPath] = [key.lend(), fileOf("")];
    const writes = [writeSecret(path, [sealed, key, plain, loan.bytes]), writeSecret(plainPath, plain)];
    loan.end();
    sealed.dispose();
    key.dispose();
    plain.fill(0);
    await Promise.all(writes);
    expect(has(path, Buffer.concat([LARGE, Buffer.from("keyplainkey")]))).toBe(true);
    expect(fs.readFileSync(plainPath, "utf8")).toBe("plain");
  });

  test("wipes the chunks of a secret that was disposed meanwhile, once it is written", async () => {
    const sealed = seal(LARGE);
    const [piece] = contentOf(sealed).arrays;
    const writing = writeSecret(fileOf(""), sealed);
    sealed.dispose();
    expect(piece.some(Boolean)).toBe(true);
    await writing;
    expect(piece.some(Boolean)).toBe(false);
  });

  test("is cut off by a purge of any part's heap, and leaves the old file", async () => {
    const [path, heap] = [fileOf("old"), new SecureHeap()];
    const writing = rejectionCode(writeSecret(path, [seal(LARGE), seal(LARGE, { heap })]));
    heap.purge();
    expect(await writing).toBe("DISPOSED");
    expect(fs.readFileSync(path, "utf8")).toBe("old");
    expect(fs.readdirSync(join(path, ".."))).toEqual(["secret"]);
  });

  test("finishes a sealed secret while purgeAsync waits", async () => {
    const [path, sealed] = [fileOf("old"), seal(LARGE)];
    const writing = writeSecret(path, sealed);
    const purging = purgeAsync();
    expect(sealed.disposed).toBe(true);
    await Promise.all([writing, purging]);
    expect(has(path, LARGE)).toBe(true);
  });

  test("finishes plain bytes in spite of a purge", async () => {
    const path = fileOf("old");
    SecureBuffer.random(32);
    const writing = writeSecret(path, LARGE);
    purge();
    await writing;
    expect(has(path, LARGE)).toBe(true);
  });

  test("leaves the old file if a sealed secret was tampered with, or a part is disposed", () => {
    const [path, sealed, gone] = [fileOf("old"), seal(LARGE), seal("gone")];
    contentOf(sealed).arrays[1][9] ^= 1;
    gone.dispose();
    expect(codeOf(() => writeSecretSync(path, sealed))).toBe("CORRUPTED");
    expect(codeOf(() => writeSecretSync(path, ["text", gone]))).toBe("DISPOSED");
    expect(fs.readFileSync(path, "utf8")).toBe("old");
  });
});
