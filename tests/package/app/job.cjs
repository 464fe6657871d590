// The main job, as a user's program does it.

const { createHmac } = require("node:crypto");
const { SecureBuffer } = require("lockbuf");

const key = SecureBuffer.fromString("key");
const mac = key.use((bytes) => createHmac("sha256", bytes).update("hello").digest("hex"));
const { locked } = key;
key.dispose();
console.log(JSON.stringify({ mac, locked, disposed: key.disposed }));
