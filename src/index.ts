/// <reference types="node" preserve="true" />
/// <reference lib="esnext.disposable" preserve="true" />

export { LockbufError } from "./base/errors";
export type { Bytes, Encoding, HeapOptions, HeapStats, Loan, SecretTicket, Status } from "./base/types";
export { promptSecret, type ReadOptions, readSecret, readSecretSync, writeSecret, writeSecretSync } from "./files";
export { hardenProcess } from "./harden";
export { parseJson, type SecretJson, stringifyJson } from "./json";
export { status } from "./memory/status";
export { purge, purgeAsync, purgeOnSignals } from "./process";
export { SealedBuffer, SecureBuffer } from "./secure-buffer";
export { type AllocOptions, type PurgeOptions, SecureHeap } from "./secure-heap";
