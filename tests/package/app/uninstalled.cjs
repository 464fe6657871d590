// lockbuf is imported and then its files go, as they do under a mock of the file system.

const { renameSync } = require("node:fs");
const { SecureBuffer } = require("lockbuf");

renameSync("node_modules", "elsewhere");
try {
  SecureBuffer.alloc(1);
} catch ({ message }) {
  console.log(JSON.stringify(message));
}
