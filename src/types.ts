import type { SecureHeap } from "./secure-heap";

export type Bytes = ArrayBufferView | ArrayBuffer;
export type Encoding = "hex" | "base64" | "base64url";

export interface AllocOptions {
  /** Default: the heap of the secret it derives from, else the default heap. */
  heap?: SecureHeap;
  /** Pages of its own, between guard pages, with no access while at rest. Costs a page and system calls. */
  isolated?: boolean;
}

export interface Loan extends Disposable {
  /** Empty once the loan has ended. */
  readonly bytes: Buffer;
  end(): void;
}

/** Survives postMessage and holds no byte of the secret. */
export interface SecretTicket {
  readonly lockbufTicket: string;
}

export interface HeapOptions {
  /** The most that the heap's live secrets may add up to. */
  maxBytes?: number;
  /** "throw" (default), or "warn": go on unlocked, with one process warning and `locked` false. */
  onLockFailure?: "throw" | "warn";
  /** "mlock" (default); "secretmem": Linux memfd_secret or UNSUPPORTED; "auto": secretmem where it works. */
  backend?: "mlock" | "secretmem" | "auto";
}

export interface HeapStats {
  /** Live SecureBuffers. */
  secrets: number;
  /** The sum of their byteLength. */
  usedBytes: number;
  peakBytes: number;
  /** Whole pages that the kernel holds locked for this heap. */
  lockedBytes: number;
  /** Pages in use that it refused to lock. */
  unlockedBytes: number;
  /** Secrets that the garbage collector had to wipe because nobody disposed them. */
  collected: number;
}

export interface Status {
  pageSize: number;
  /** The bytes this process may lock; Infinity where nothing limits it. */
  lockLimit: number;
  /** What lockbuf holds locked, over all threads. */
  lockedBytes: number;
  /** What really took effect here, not what was asked for. */
  protections: { locked: boolean; guardPages: boolean; excludedFromDumps: boolean; wipedOnFork: boolean };
}

export interface ReadOptions extends AllocOptions {
  /** "raw" (default): the exact bytes. "text": a typed password, as UTF-8. Else: decoded. */
  format?: "raw" | "text" | Encoding;
  /** Default 16 MiB. More input than this is TOO_LARGE. */
  maxBytes?: number;
}
