// What tests share on every runtime.

const { mkdtempSync, rmSync } = require("node:fs");
const { tmpdir } = require("node:os");
const { join } = require("node:path");

/** Fixed, so that a failure can be run again. */
const PROPERTY = { seed: 20_261_221, numRuns: 200 };

/** `test`, or where `condition` is false, a `test` that skips and says why. */
function testIf(condition, reason) {
  if (condition) return test;
  return (name, run) => {
    process.stderr.write(`Skipped, ${reason}: ${name}\n`);
    test.skip(name, run);
  };
}

function thrown(action) {
  try {
    action();
  } catch (error) {
    return error;
  }
  return undefined;
}

/** The code of what `action` throws, less lockbuf's prefix. */
function codeOf(action) {
  return thrown(action)?.code?.replace("ERR_LOCKBUF_", "");
}

function rejectionCode(promise) {
  return promise.then(
    () => undefined,
    (error) => error.code?.replace("ERR_LOCKBUF_", "") ?? error,
  );
}

/** The text of each process warning that `work` gives, or what `pick` makes of its text and code. */
async function warningsOf(work, pick = (text) => text) {
  const [{ emitWarning }, warnings] = [process, []];
  process.emitWarning = (text, options) => warnings.push(pick(text, options?.code));
  try {
    await work();
  } finally {
    process.emitWarning = emitWarning;
  }
  return warnings;
}

function hexOf(secret) {
  return secret.use((bytes) => bytes.toString("hex"));
}

/** A promise, and the function that fulfils it. */
function gate() {
  let open;
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return { opened, open };
}

/** A new folder for each call, all removed when the file's tests are done. */
function scratchFolders() {
  const folders = [];
  afterAll(() => {
    for (const folder of folders) rmSync(folder, { recursive: true, force: true });
  });
  return () => folders[folders.push(mkdtempSync(join(tmpdir(), "lockbuf-test-"))) - 1];
}

/** Writes printable bytes that depend on `seed`, one at a time, so that they exist nowhere but in `bytes`. */
function fillMarker(bytes, seed = 1) {
  let state = seed * 7919;
  for (let i = 0; i < bytes.length; i++) {
    state = (state * 48271) % 0x7fffffff;
    bytes[i] = 0x21 + (state % 94);
  }
  return bytes;
}

function marker(length = 32, seed = 1) {
  return fillMarker(Buffer.alloc(length), seed);
}

module.exports = {
  PROPERTY,
  testIf,
  thrown,
  codeOf,
  rejectionCode,
  warningsOf,
  hexOf,
  gate,
  scratchFolders,
  fillMarker,
  marker,
};
