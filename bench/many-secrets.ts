// Prints the nanoseconds, and the bytes of V8's heap, for each of many 32-byte objects that stay live.

import { SecureBuffer } from "lockbuf";

const maker = process.argv[2] === "Buffer" ? Buffer : SecureBuffer;
const count = Number(process.argv[3]);

function heapUsed(): number {
  globalThis.gc?.();
  return process.memoryUsage().heapUsed;
}

const live: unknown[] = Array.from({ length: count });
// Loading the addon is the startup contest's business.
live[0] = maker.alloc(32);
const before = heapUsed();
const start = performance.now();
for (let i = 0; i < count; i++) live[i] = maker.alloc(32);
const ns = ((performance.now() - start) * 1e6) / count;
console.log(JSON.stringify({ ns, bytes: (heapUsed() - before) / live.length }));
