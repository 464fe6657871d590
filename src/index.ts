/// <reference types="node" preserve="true" />
/// <reference lib="esnext.disposable" preserve="true" />

export { LockbufError } from "./base/errors";
export { promptSecret } from "./io/prompt";
export { readSecret, readSecretSync } from "./io/read";
export { writeSecret, writeSecretSync } from "./io/write";
export { hardenProcess, purge, purgeOnSignals, status } from "./process";
export { SealedBuffer } from "./sealed-buffer";
export { SecureBuffer } from "./secure-buffer";
export { SecureHeap } from "./secure-heap";
export type {
  AllocOptions,
  Bytes,
  Encoding,
  HeapOptions,
  HeapStats,
  Loan,
  ReadOptions,
  SecretTicket,
  Status,
} from "./types";
