// Writes of short sealed secrets, whose neighbours come and go meanwhile.

const fs = require("node:fs");
const { join } = require("node:path");
const { purge, SecureBuffer, writeSecret, writeSecretSync } = require("lockbuf");
const { contentOf } = require("../../dist/api/secure-buffer");
const { codeOf, marker, scratchFolders } = require("../support/helpers");

afterEach(purge);

const newFolder = scratchFolders();
const sealed = (plain) => SecureBuffer.from(plain).seal();

/** A second name makes lockbuf write it in place. */
function linkedFile(bytes) {
  const path = join(newFolder(), "file");
  fs.writeFileSync(path, bytes);
  fs.linkSync(path, `${path}.link`);
  return path;
}

test("300 short sealed secrets are written at once, though each is disposed at once", async () => {
  const path = join(newFolder(), "log");
  const fd = fs.openSync(path, "a");
  const plains = Array.from({ length: 300 }, (_, i) => marker(32, i + 1));
  const writes = plains.map((plain) => {
    const secret = sealed(plain);
    const writing = writeSecret(fd, secret);
    secret.dispose();
    return writing;
  });
  await Promise.all(writes).finally(() => fs.closeSync(fd));
  const written = fs.readFileSync(path, "latin1").match(/.{32}/g);
  expect(written.sort()).toEqual(plains.map(String).sort());
});

test("three sealed parts are written in place again and again", () => {
  const path = linkedFile("old");
  for (let round = 0; round < 60; round++) {
    const plains = [1, 2, 3].map((part) => marker(600, 3 * round + part));
    const parts = plains.map(sealed);
    writeSecretSync(path, parts);
    for (const part of parts) part.dispose();
    expect(fs.readFileSync(`${path}.link`).equals(Buffer.concat(plains))).toBe(true);
  }
});

test("a write in place of a damaged sealed secret changes no byte, whatever the old size", () => {
  for (const oldSize of [100, 200_000, 300_000]) {
    const [old, parts] = [marker(oldSize, 9), [1, 2, 3].map((seed) => sealed(marker(70_000, seed)))];
    const path = linkedFile(old);
    contentOf(parts[1]).live()[0][69_000] ^= 1;
    expect(codeOf(() => writeSecretSync(path, parts))).toBe("CORRUPTED");
    expect(fs.readFileSync(path).equals(old)).toBe(true);
  }
});

test("a write in place gives the new bytes at any two sizes", () => {
  for (const oldSize of [0, 1, 5]) {
    for (const size of [0, 1, 2, 5, 6]) {
      const path = linkedFile(marker(oldSize, 9));
      writeSecretSync(path, sealed(marker(size)));
      expect(fs.readFileSync(path, "latin1")).toBe(String(marker(size)));
    }
  }
});
