// The public types that name no class.

export type Bytes = ArrayBufferView | ArrayBuffer;
export type Encoding = "hex" | "base64" | "base64url" | "base32";
export type Format = "raw" | "text" | Encoding | "pem";

export interface SizeOption {
  /** The byteLength that the result must have. Any other is WRONG_SIZE, with both figures. */
  size?: number;
}

export interface SealOption {
  /** The result is a SealedBuffer, and never lies open as a whole. */
  seal?: boolean;
}

/** `Buffer<ArrayBuffer>` where Node's types have that, as WebCrypto's and fetch's ask for, and else `Buffer`. */
export type LoanBytes = ReturnType<typeof Buffer.alloc>;

export interface Loan extends Disposable {
  /** Empty once the loan has ended. */
  readonly bytes: LoanBytes;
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
  /**
   * JSON.stringify writes a secret as {}, which loses it. "warn", the default, gives one LOCKBUF_SECRET_IN_JSON
   * process warning. "throw" is a TypeError. Both name stringifyJson. "ignore" is for apps that log such objects.
   */
  onStringify?: "warn" | "throw" | "ignore";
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
  /** The protections that are false above only because this system does not tell whether they hold. */
  unknown: (keyof Status["protections"])[];
}

export interface Copy {
  address: bigint;
  /** "[heap]", "[stack]", a file's path, "anonymous", or "lockbuf arena", "lockbuf window" or "lockbuf ticket". */
  mapping: string;
  form: "bytes" | "utf16" | "hex" | "base64" | "reversed";
  locked: boolean;
}
