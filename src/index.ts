/// <reference types="node" preserve="true" />
/// <reference lib="esnext.disposable" preserve="true" />

export { parseCsv } from "./api/csv";
export { parseEnv } from "./api/env";
export {
  type PromptOptions,
  promptSecret,
  type ReadOptions,
  readSecret,
  readSecretSync,
  type WriteOptions,
  writeSecret,
  writeSecretSync,
} from "./api/files";
export { hardenProcess } from "./api/harden";
export { parseJson, type SecretJson, stringifyJson } from "./api/json";
export { purge, purgeAsync, purgeOnSignals } from "./api/process";
export { search } from "./api/search";
export { type Part, SealedBuffer, type SearchOptions, type Secret, SecureBuffer } from "./api/secure-buffer";
export { type AllocOptions, type PurgeOptions, SecureHeap } from "./api/secure-heap";
export { LockbufError } from "./base/errors";
export type {
  Bytes,
  Encoding,
  Format,
  HeapOptions,
  HeapStats,
  Loan,
  SealOption,
  SecretTicket,
  SizeOption,
  Status,
} from "./base/types";
export { status } from "./memory/status";
