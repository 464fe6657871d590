// SecureBuffer and SealedBuffer. They share a file because each turns into the other. A method checks its arguments
// and names the work, which is done in the folders below.

import {
  checkChoice,
  checkExpectedSize,
  checkFlag,
  checkFunction,
  checkInteger,
  checkSize,
  checkString,
  illegalConstructor,
  MAX_SIZE,
  wrongType,
} from "../base/arguments";
import type { Bytes, Encoding, Loan, LoanBytes, SecretTicket, SizeOption } from "../base/types";
import { CallerBytes, shortLength } from "../calls/caller-bytes";
import { lendSealed, lendUntilSettled } from "../loans/async-loan";
import { lendForCall, lendUntilEnded } from "../loans/loan";
import { type Token, unwatch, watch } from "../memory/collector";
import { OpenSecret, type Placement } from "../memory/secret";
import type { Slot } from "../memory/slot";
import { Batch, NOWHERE, type PackedRange } from "../sealed/batch";
import { SecretList } from "../sealed/list";
import { Sealed } from "../sealed/sealed";
import { ENCODINGS, encode, expose } from "../text/codec";
import { takeVariable } from "../text/environment";
import { DECODINGS, decode, fromString, withLabel } from "../text/formats";
import { FORMS, normalize } from "../text/normalize";
import { affordablePiece, type CheckedPart, concat, concatSealed, copyOfSlot, split, trim } from "../text/parts";
import { decodeSealed, encodeSealed, exposeSealed } from "../text/sealed-codec";
import { standInFor } from "./on-stringify";
import { checkOptions } from "./options";
import { checkPart, checkRange, equalsPart, includesPart, placementOfParts } from "./parts";
import { type AllocOptions, checkPlacement, placementOf } from "./secure-heap";
import { claim, transfer } from "./tickets";

/** A string stands for its UTF-8, and is for what is not secret. */
export type Part = Secret | Bytes | string;
export type Secret = SecureBuffer | SealedBuffer;

export interface SearchOptions {
  /** By Unicode's simple case folding, on UTF-8. Bytes that are not UTF-8 match only themselves. */
  ignoreCase?: boolean;
}

const TEXT_ENCODINGS = ["utf8", ...ENCODINGS] as const;

let wrap: (secret: OpenSecret) => SecureBuffer;
let wrapSealed: (content: Sealed | Batch, range?: PackedRange) => SealedBuffer;
let isSealed: (value: object) => value is SealedBuffer;
let sealedOf: (secret: SealedBuffer) => Sealed;
let addSealed: (list: SecretList, secret: SealedBuffer) => void;
let unwrap: (value: unknown) => OpenSecret | undefined;

/** Secret bytes in locked memory. Printing, serialising or cloning one never shows them. */
export class SecureBuffer implements Disposable {
  readonly #secret: OpenSecret;
  #token: Token | undefined;

  private constructor(secret: OpenSecret) {
    if (!(secret instanceof OpenSecret)) throw illegalConstructor("SecureBuffer.alloc, random, from or take");
    this.#secret = secret;
    this.#token = watch(this, secret);
  }

  /** Zero-filled. 0 bytes to 1 GiB. */
  static alloc(size: number, options?: AllocOptions): SecureBuffer {
    return new SecureBuffer(OpenSecret.create(checkPlacement("alloc", options), checkSize(size)));
  }

  /** Filled by the system's generator, straight into locked memory. */
  static random(size: number, options?: AllocOptions): SecureBuffer {
    return new SecureBuffer(
      OpenSecret.create(checkPlacement("random", options), checkSize(size), (slot) => slot.randomize()),
    );
  }

  /** Copies `source` and leaves it as it is. */
  static from(source: Bytes, options?: AllocOptions): SecureBuffer {
    const placement = checkPlacement("from", options);
    const size = shortLength(source);
    if (size <= 0) return copyOfBytes(placement, new CallerBytes("source", source));
    return new SecureBuffer(OpenSecret.create(placement, size, (slot) => slot.write(0, source as Uint8Array, 0, size)));
  }

  /** Copies `source`, then zeroes it. If it throws, `source` is untouched. */
  static take(source: Bytes, options?: AllocOptions): SecureBuffer {
    const placement = checkPlacement("take", options);
    const bytes = new CallerBytes("source", source);
    const taken = copyOfBytes(placement, bytes);
    bytes.wipe();
    return taken;
  }

  /** Adds no copy, but cannot wipe the string itself. Default encoding: utf8. */
  static fromString(
    text: string,
    options?: AllocOptions & SizeOption & { encoding?: "utf8" | Encoding },
  ): SecureBuffer {
    checkString("text", text);
    const { encoding, size } = checkOptions("fromString", options);
    const form = checkChoice("options.encoding", encoding, TEXT_ENCODINGS, "utf8");
    return wrap(fromString(text, form, checkExpectedSize(size), placementOf(options)));
  }

  /** Moves a variable out of the environment, wiping it there, with no string made. Undefined if unset. */
  static takeEnv(name: string, options?: AllocOptions): SecureBuffer | undefined {
    const secret = takeVariable(name, checkPlacement("takeEnv", options));
    return secret && wrap(secret);
  }

  /** Goes to the heap of the first secret among the parts, and is isolated if any is. */
  static concat(parts: readonly Part[], options?: AllocOptions): SecureBuffer {
    if (!Array.isArray(parts)) throw wrongType("parts", "an array", parts);
    const checked = Array.from(parts, partOf);
    return wrap(concat(checked, placementOf(checkOptions("concat", options), placementOfParts(checked))));
  }

  /** Redeems a ticket from `transfer`, once, on any thread of this process. */
  static claim(ticket: SecretTicket, options?: AllocOptions): SecureBuffer {
    return wrap(claim(ticket, checkPlacement("claim", options)));
  }

  /** 0 once disposed. */
  get byteLength(): number {
    return this.#secret.slot?.size ?? 0;
  }

  get disposed(): boolean {
    return this.#secret.slot === undefined;
  }

  get frozen(): boolean {
    return this.#secret.frozen;
  }

  /** False only once disposed, or on a heap with `onLockFailure: "warn"`. */
  get locked(): boolean {
    return this.#secret.locked;
  }

  /** Lends the bytes for the call. A write to them throws READ_ONLY; a returned promise, ASYNC_CALLBACK. */
  use<T>(fn: (bytes: LoanBytes) => T): T {
    checkFunction(fn);
    return lendForCall(this.#secret, false, fn);
  }

  /** As `use`, and keeps what `fn` wrote. If `fn` throws, the secret is unchanged. */
  mutate<T>(fn: (bytes: LoanBytes) => T): T {
    checkFunction(fn);
    return lendForCall(this.#secret, true, fn);
  }

  /** The loan lasts until the promise settles. Waits if every window is in use. */
  async useAsync<T>(fn: (bytes: LoanBytes) => T | PromiseLike<T>): Promise<T> {
    checkFunction(fn);
    return lendUntilSettled(this.#secret, false, fn);
  }

  async mutateAsync<T>(fn: (bytes: LoanBytes) => T | PromiseLike<T>): Promise<T> {
    checkFunction(fn);
    return lendUntilSettled(this.#secret, true, fn);
  }

  /** A loan for `using`. A writable one keeps its changes when it ends. */
  lend(options?: { writable?: boolean }): Loan {
    return lendUntilEnded(this.#secret, checkFlag("options.writable", checkOptions("lend", options).writable));
  }

  /** Time depends on the lengths alone. */
  equals(other: Secret | Bytes): boolean {
    const secret = unwrap(other);
    return secret ? this.#secret.readable().equals(secret.readable()) : equalsPart(this.#secret, unwrapped(other));
  }

  /** Reveals the answer, and not the position. Time depends on the lengths, and with `ignoreCase` on what is not ASCII. */
  includes(needle: Part, options?: SearchOptions): boolean {
    return includesPart(this.#secret, unwrapped(needle), options);
  }

  /** A copy of a range, indexed as ArrayBuffer's slice is. */
  slice(start?: number, end?: number): SecureBuffer {
    const slot = this.#secret.readable();
    const [from, to] = checkRange(slot.size, start, end);
    return wrap(copyOfSlot(this.#secret.placement, slot, from, to - from));
  }

  clone(options?: AllocOptions): SecureBuffer {
    const placement = placementOf(checkOptions("clone", options), this.#secret.placement);
    const slot = this.#secret.readable();
    return wrap(copyOfSlot(placement, slot, 0, slot.size));
  }

  /** Wipes what it cuts and zero-fills what it adds. */
  resize(size: number): this {
    this.#secret.resize(checkSize(size), false);
    return this;
  }

  append(bytes: SecureBuffer | Bytes): this {
    const secret = this.#secret;
    const other = unwrap(bytes) ?? new CallerBytes("bytes", bytes, "a SecureBuffer or ");
    const at = secret.writable().size;
    const { size } = other instanceof CallerBytes ? other : other.readable();
    const grow = (fill: (slot: Slot) => void): void => secret.resize(checkSize(at + size), true, fill);
    if (other instanceof CallerBytes)
      other.access(secret.heap, (source, start) => grow((slot) => slot.write(at, source, start, size)));
    else grow((slot) => slot.writeSlot(at, other, 0, size));
    return this;
  }

  /** Sets every byte to zero; the buffer stays usable. */
  zeroize(): this {
    this.#secret.writable().zeroize();
    return this;
  }

  /** Every later change throws FROZEN. Disposing still works. */
  freeze(): this {
    this.#secret.readable();
    this.#secret.frozen = true;
    return this;
  }

  /** The text form, itself a secret. No branch or table index depends on the bytes. */
  encode(encoding: Encoding): SecureBuffer {
    checkChoice("encoding", encoding, ENCODINGS);
    return wrap(encode(this.#secret.readable(), encoding, this.#secret.placement));
  }

  /** "pem": the bytes of the text's one block, or of the one with `label`. An encrypted one is BAD_ENCODING. */
  decode(encoding: Encoding | "pem", options?: SizeOption & { label?: string }): SecureBuffer {
    checkChoice("encoding", encoding, DECODINGS);
    const { size, label } = checkOptions("decode", options);
    return wrap(decode(this.#secret, withLabel(encoding, label), checkExpectedSize(size)));
  }

  /** As String's. Reveals where the separator is, and nothing else. */
  split(separator: Bytes | string): SecureBuffer[] {
    const bytes = typeof separator === "string" ? Buffer.from(separator) : separator;
    return split(this.#secret, new CallerBytes("separator", bytes, "a string or ")).map(wrap);
  }

  /** A copy without the ASCII white space at its ends. */
  trim(): SecureBuffer {
    return wrap(trim(this.#secret));
  }

  /** As String's, on UTF-8. Its time may depend on characters beyond ASCII. */
  normalize(form: "NFC" | "NFD" | "NFKC" | "NFKD"): SecureBuffer {
    return wrap(normalize(this.#secret, checkChoice("form", form, FORMS)));
  }

  /** An ordinary string, which nothing can wipe. */
  exposeString(encoding?: "utf8" | Encoding): string {
    return expose(this.#secret, checkChoice("encoding", encoding, TEXT_ENCODINGS, "utf8"));
  }

  /** Encrypts the secret into ordinary memory and disposes this buffer. */
  seal(): SealedBuffer {
    const sealed = wrapSealed(Sealed.of(this.#secret));
    this.dispose();
    return sealed;
  }

  /** Parks the secret in locked memory for another thread and disposes this buffer. */
  transfer(): SecretTicket {
    const ticket = transfer(this.#secret);
    this.dispose();
    return ticket;
  }

  /** Wipes and frees at once; harmless twice. A loan or a write that has been asked for keeps its bytes until it ends. */
  dispose(): void {
    const token = this.#token;
    this.#secret.dispose();
    this.#token = undefined;
    unwatch(token);
  }

  [Symbol.dispose](): void {
    this.dispose();
  }

  /** @internal */
  toJSON(key?: string): object {
    return standInFor(this, key, contentOf(this)?.heap);
  }

  /** @internal */
  get [Symbol.toStringTag](): string {
    return "SecureBuffer";
  }

  /** @internal */
  [Symbol.for("nodejs.util.inspect.custom")](): string {
    return `SecureBuffer <${this.disposed ? "disposed" : `${this.byteLength} bytes`}>`;
  }

  static {
    wrap = (secret) => new SecureBuffer(secret);
    unwrap = (value) => (typeof value === "object" && value !== null && #secret in value ? value.#secret : undefined);
  }
}

/** A secret at rest, of any size, that takes no locked memory. It dies with its heap's key: never a storage format. */
export class SealedBuffer implements Disposable {
  /** One of a batch is only a range of it, until `sealedOf` is first asked for it. */
  #content: Sealed | Batch;
  #range: PackedRange;

  private constructor(content: Sealed | Batch, range: PackedRange) {
    if (!(content instanceof Batch || content instanceof Sealed))
      throw illegalConstructor("SealedBuffer.concat or SecureBuffer's seal");
    this.#content = content;
    this.#range = range;
  }

  /**
   * Each part is taken before the next is asked for, so a generator may reuse or dispose it. Goes to the heap of
   * the first secret among the parts, and is isolated if any is.
   */
  static concat(parts: Iterable<Part>, options?: AllocOptions): SealedBuffer {
    checkOptions("concat", options);
    if (typeof parts === "string" || ArrayBuffer.isView(parts) || typeof parts?.[Symbol.iterator] !== "function") {
      throw wrongType("parts", "an array or another iterable of parts", parts);
    }
    const known = Array.isArray(parts) ? placementOfParts(parts.map(unwrapped)) : undefined;
    return wrapSealed(concatSealed(parts, partOf, known, (secrets) => placementOf(options, secrets)));
  }

  /** 0 once disposed. */
  get byteLength(): number {
    return sealedOf(this).size;
  }

  get disposed(): boolean {
    return sealedOf(this).disposed;
  }

  /** A new SecureBuffer each time. With `start` or `end`, as `slice` reads them, only that range is opened. */
  open(options?: AllocOptions & { start?: number; end?: number }): SecureBuffer {
    const { start, end } = checkOptions("open", options);
    const range = checkRange(sealedOf(this).size, start, end, "options.");
    return wrap(sealedOf(this).open(placementOf(options, sealedOf(this).placement), ...range));
  }

  /** A copy of a range, indexed as ArrayBuffer's slice is. */
  slice(start?: number, end?: number): SealedBuffer {
    return wrapSealed(sealedOf(this).slice(...checkRange(sealedOf(this).size, start, end)));
  }

  /** The secret in order. Each piece is disposed when the loop moves on or ends. The default size suits the limit. */
  chunks(options?: AllocOptions & { size?: number }): IterableIterator<SecureBuffer> {
    const { size: asked } = checkOptions("chunks", options);
    const [sealed, placement] = [sealedOf(this), placementOf(options, sealedOf(this).placement)];
    const { maxBytes, usedBytes } = placement.heap;
    const size = checkInteger("options.size", asked ?? affordablePiece(maxBytes - usedBytes), MAX_SIZE, 1);
    sealed.live();
    return (function* () {
      for (let start = 0; start < sealed.length; start += size) {
        const piece = wrap(sealed.open(placement, start, Math.min(start + size, sealed.length)));
        try {
          yield piece;
        } finally {
          piece.dispose();
        }
      }
    })();
  }

  /** Time depends on the lengths alone. */
  equals(other: Secret | Bytes): boolean {
    return equalsPart(sealedOf(this), unwrapped(other));
  }

  /** Reveals the answer, and not the position. Time depends on the lengths, and with `ignoreCase` on what is not ASCII. */
  includes(needle: Part, options?: SearchOptions): boolean {
    return includesPart(sealedOf(this), unwrapped(needle), options);
  }

  /** The text form, itself sealed. No branch or table index depends on the bytes. */
  encode(encoding: Encoding): SealedBuffer {
    return wrapSealed(encodeSealed(sealedOf(this), checkChoice("encoding", encoding, ENCODINGS)));
  }

  /** As SecureBuffer's, with a sealed result. A text for "pem" is opened as a whole, so it must fit the lock limit. */
  decode(encoding: Encoding | "pem", options?: SizeOption & { label?: string }): SealedBuffer {
    checkChoice("encoding", encoding, DECODINGS);
    const { size, label } = checkOptions("decode", options);
    return wrapSealed(decodeSealed(sealedOf(this), withLabel(encoding, label), checkExpectedSize(size)));
  }

  /** An ordinary string, which nothing can wipe. */
  exposeString(encoding?: "utf8" | Encoding): string {
    return exposeSealed(sealedOf(this), checkChoice("encoding", encoding, TEXT_ENCODINGS, "utf8"));
  }

  /** Opens the secret for the call, as SecureBuffer's `use` lends it. */
  use<T>(fn: (bytes: LoanBytes) => T): T {
    checkFunction(fn);
    const secret = this.open();
    try {
      return secret.use(fn);
    } finally {
      secret.dispose();
    }
  }

  /** Opens the secret only once a window is free. */
  async useAsync<T>(fn: (bytes: LoanBytes) => T | PromiseLike<T>): Promise<T> {
    checkFunction(fn);
    return lendSealed(sealedOf(this), fn);
  }

  dispose(): void {
    if (this.#content instanceof Batch) this.#content.wipe(this.#range);
    else this.#content.dispose();
    this.#range = NOWHERE;
  }

  [Symbol.dispose](): void {
    this.dispose();
  }

  /** @internal */
  toJSON(key?: string): object {
    return standInFor(this, key, contentOf(this)?.heap);
  }

  /** @internal */
  get [Symbol.toStringTag](): string {
    return "SealedBuffer";
  }

  /** @internal */
  [Symbol.for("nodejs.util.inspect.custom")](): string {
    return `SealedBuffer <${this.disposed ? "disposed" : `${this.byteLength} bytes`}>`;
  }

  static {
    wrapSealed = (content, range = 0) => new SealedBuffer(content, range);
    isSealed = (value) => #content in value;
    addSealed = (list, secret) => list.add(secret.#content, secret.#range);
    sealedOf = (secret) => {
      if (secret.#content instanceof Batch) secret.#content = secret.#content.secretAt(secret.#range);
      return secret.#content;
    };
  }
}

function unwrapped(value: unknown): unknown {
  return contentOf(value) ?? value;
}

function partOf(part: unknown, index: number): CheckedPart {
  return checkPart(`parts[${index}]`, unwrapped(part));
}

function copyOfBytes(placement: Placement, source: CallerBytes): SecureBuffer {
  return wrap(OpenSecret.create(placement, source.size, (slot) => source.copyTo(placement.heap, slot, 0)));
}

/** @internal */
export function bufferOf(secret: OpenSecret): SecureBuffer {
  return wrap(secret);
}

/** @internal */
export function secretOf(name: string, value: unknown): OpenSecret {
  const secret = unwrap(value);
  if (!secret) throw wrongType(name, "a SecureBuffer", value);
  return secret;
}

/** @internal */
export function sealedBufferOf(sealed: Sealed): SealedBuffer {
  return wrapSealed(sealed);
}

/** @internal What a SecureBuffer or a SealedBuffer holds. Undefined for anything else. */
export function contentOf(value: unknown): OpenSecret | Sealed | undefined {
  if (typeof value !== "object" || value === null) return undefined;
  return unwrap(value) ?? (isSealed(value) ? sealedOf(value) : undefined);
}

/** @internal */
export function secretAt(content: OpenSecret | Sealed | Batch, range?: PackedRange): Secret {
  return content instanceof OpenSecret ? wrap(content) : wrapSealed(content, range);
}

/** @internal */
export function isSecret(value: object): boolean {
  return isSealed(value) || unwrap(value) !== undefined;
}

/** @internal For objects that `isSecret` has passed. Unlike `contentOf`, it makes no object for one of a batch. */
export function listOf(secrets: readonly object[]): SecretList {
  const list = new SecretList(secrets.length);
  for (const secret of secrets) isSealed(secret) ? addSealed(list, secret) : list.add(secretOf("secret", secret), 0);
  return list;
}
