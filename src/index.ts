/// <reference types="node" preserve="true" />
/// <reference lib="esnext.disposable" preserve="true" />

export { LockbufError } from "./base/errors";
export type { Bytes, Encoding, HeapOptions, HeapStats, Loan, SecretTicket, SizeOption, Status } from "./base/types";
export {
  type PromptOptions,
  promptSecret,
  type ReadOptions,
  readSecret,
  readSecretSync,
  type WriteOptions,
  writeSecret,
  writeSecretSync,
} from "./files";
export { hardenProcess } from "./harden";
export { parseJson, type SecretJson, stringifyJson } from "./json";
export { status } from "./memory/status";
export { purge, purgeAsync, purgeOnSignals } from "./process";
export { type Part, SealedBuffer, SecureBuffer } from "./secure-buffer";
export { type AllocOptions, type PurgeOptions, SecureHeap } from "./secure-heap";
