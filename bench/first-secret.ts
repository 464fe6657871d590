// Prints the nanoseconds from before the import of a library to after its first secret.

const start = process.hrtime.bigint();
if (process.argv[2] === "lockbuf") (require("lockbuf") as typeof import("lockbuf")).SecureBuffer.alloc(32);
else (require("sodium-native") as typeof import("sodium-native")).sodium_malloc(32);
const elapsed = process.hrtime.bigint() - start;
console.log(`${elapsed}`);
