// Prints how a call answers a loan that has ended, each time after V8 has seen it work on resizable buffers.

const { SecureBuffer } = require("lockbuf");
const { sign } = require("lockbuf/crypto");
const { codeOf } = require("../support/helpers");

const key = SecureBuffer.random(32);
const call = {
  sign: (bytes) => sign("hmac-sha256", key, bytes),
  from: (bytes) => SecureBuffer.from(bytes).dispose(),
  equals: (bytes) => key.equals(bytes),
}[process.argv[2]];

const ended = key.use((bytes) => [bytes])[0];
const usual = [0, 32].flatMap((size) => [
  Buffer.alloc(size),
  new Uint8Array(new ArrayBuffer(size, { maxByteLength: 64 })),
]);
const answers = new Set();
for (let round = 0; round < 6; round++) {
  for (let count = 0; count < 20_000; count++) call(usual[count % usual.length]);
  answers.add(codeOf(() => call(ended)) ?? "accepted");
}
console.log([...answers].join());
