// Values to JSON. JSON.stringify writes all that is plain, with a placeholder for each secret. Those are filled in
// within locked memory, a window at a time.

import { wrongType, wrongValue } from "../base/arguments";
import { LockbufError } from "../base/errors";
import { CallerBytes } from "../calls/caller-bytes";
import { sizeOf } from "../calls/operands";
import { copy, SMALL_BYTES } from "../memory/copy";
import { OpenSecret, type Placement } from "../memory/secret";
import { Batch } from "../sealed/batch";
import { Sealed } from "../sealed/sealed";
import { SealedWriter } from "../sealed/writer";
import { MAX_DEPTH } from "./json-check";
import { type Content, capacityFor, LEAN, TextWindow } from "./json-window";

const SECRET_TAGS = ["SecureBuffer", "SealedBuffer"];
/** The least room for output, and how much of a secret is escaped at a time. A byte can become six. */
const MIN_OUTPUT = 1024;
const STEP = 160;

/** The plain text before, between and after the secrets, their quotes included. */
export interface Template {
  readonly pieces: readonly string[];
  readonly secrets: readonly Content[];
}

function isBigInt(value: unknown): value is bigint {
  return typeof value === "bigint" || value instanceof BigInt;
}

export function templateOf(
  root: unknown,
  bigint: boolean,
  contentOf: (value: object) => Content | undefined,
): Template {
  // Drawn afresh, so that no plain string can pass for a placeholder. It cannot overlap itself or an escape.
  const placeholder = `<${Buffer.from(crypto.getRandomValues(new Uint8Array(12))).toString("base64url")}>`;
  const secrets: Content[] = [];
  const path: unknown[] = [];
  // Many programs add this method, which turns a bigint into a string before the function below sees it.
  const hidesBigInts = "toJSON" in BigInt.prototype;
  const text: string | undefined = JSON.stringify(root, function (this: object, name, value: unknown) {
    if (bigint) {
      const original = hidesBigInts ? Reflect.get(this, name) : value;
      if (isBigInt(original)) return placeholder + original;
      if (isBigInt(value)) return placeholder + value;
    }
    if (typeof value !== "object" || value === null) return value;
    const secret = contentOf(value);
    if (secret) {
      secrets.push(secret);
      return placeholder;
    }
    // Its bytes are out of reach, and writing {} in their place would lose them.
    if (SECRET_TAGS.includes(Reflect.get(value, Symbol.toStringTag))) {
      throw wrongType("value", "made of plain values, a SecureBuffer or a SealedBuffer", value);
    }
    while (path.length > 0 && path.at(-1) !== this) path.pop();
    // Anything deeper could be saved, and never read again.
    if (path.push(value) > MAX_DEPTH) throw wrongValue("value", `nested at most ${MAX_DEPTH} deep`);
    return value;
  });
  if (text === undefined) throw wrongType("value", "something that JSON can hold", root);
  const unquoted = bigint ? text.replace(new RegExp(`"${placeholder}(-?\\d+)"`, "g"), "$1") : text;
  return { pieces: unquoted.split(placeholder), secrets };
}

/** Secrets come into the window, and the text gathers in its spare bytes. */
class Printer {
  /** Takes what the spare bytes cannot hold. The text's size is known only at its end, so it is sealed as it comes. */
  private writer: SealedWriter | undefined = undefined;
  /** Where the gathered text ends, and where its room does. */
  private at: number;
  private readonly end: number;

  constructor(
    private readonly template: Template,
    private readonly window: TextWindow,
    private readonly placement: Placement,
  ) {
    this.at = window.spare;
    this.end = window.start + window.slot.size;
  }

  document(seal: boolean): Content {
    const { bytes, spare } = this.window;
    try {
      this.print();
      if (seal || this.writer) return this.flush().finish();
      return OpenSecret.create(this.placement, this.at - spare, (slot) => slot.write(0, bytes, spare, slot.size));
    } finally {
      this.writer?.discard();
    }
  }

  private print(): void {
    const { secrets } = this.template;
    this.piece(0);
    for (let index = 0; index < secrets.length; ) {
      const fits = sizeOf(secrets[index] as Content) <= this.window.capacity;
      index = fits ? this.shortSecrets(index) : this.longSecret(index);
    }
  }

  /** Writes as many as the window holds, each with the piece after it. Returns the index of the next. */
  private shortSecrets(first: number): number {
    const { secrets } = this.template;
    const { heap, slot, capacity, start } = this.window;
    const batch = new Batch(heap, slot, "open");
    let next = first;
    let filled = 0;
    for (let secret = secrets[next]; secret && filled + secret.size <= capacity; secret = secrets[++next]) {
      if (secret instanceof Sealed) batch.add(secret, filled);
      else slot.writeSlot(filled, secret, 0, secret.size);
      filled += secret.size;
    }
    batch.flush();
    for (let index = first, from = start; index < next; index++) {
      const end = from + (secrets[index] as Content).size;
      this.escape(index, from, end, from);
      this.piece(index + 1);
      from = end;
    }
    return next;
  }

  private longSecret(index: number): number {
    const { window } = this;
    const secret = this.template.secrets[index] as Content;
    for (let position = 0; position < secret.size; ) {
      const from = window.show(secret, position);
      const end = window.showsEnd ? window.end : window.characterEnd(window.limit);
      this.escape(index, from, end, window.origin);
      position = end - window.origin;
    }
    this.piece(index + 1);
    return index + 1;
  }

  /** Writes a part of the secret at `index`, whose first byte would be at `origin`. */
  private escape(index: number, from: number, end: number, origin: number): void {
    const { bytes, slot } = this.window;
    const { code } = slot.arena;
    for (let length = 0; from < end; from += length) {
      length = (end - from > STEP + 3 ? this.window.characterEnd(from + STEP) : end) - from;
      const growth = code.escapeGrowth(from, length);
      if (growth < 0) throw notUtf8(index, from - origin + ~growth);
      if (this.at + growth + length > this.end) this.flush();
      copy(bytes, this.at + growth, bytes, from, length);
      if (growth > 0) code.escapeJson(this.at, growth);
      this.at += growth + length;
    }
  }

  private piece(index: number): void {
    const piece = this.template.pieces[index] as string;
    // A UTF-16 unit takes three bytes at most.
    if (this.at + 3 * piece.length > this.end) this.flush().write(new CallerBytes("value", Buffer.from(piece)));
    else this.at += writeUtf8(this.window.bytes, this.at, piece);
  }

  private flush(): SealedWriter {
    const { bytes, spare } = this.window;
    this.writer ??= new SealedWriter(this.placement);
    this.writer.append(this.at - spare, (slot, at, from, length) => slot.write(at, bytes, spare + from, length));
    this.at = spare;
    return this.writer;
  }
}

/** Most pieces are a name and some punctuation, which a loop writes sooner than a call into Node does. */
function writeUtf8(bytes: Buffer, at: number, text: string): number {
  let i = 0;
  if (text.length <= SMALL_BYTES) {
    for (; i < text.length && text.charCodeAt(i) < 0x80; i++) bytes[at + i] = text.charCodeAt(i);
  }
  return i === text.length ? i : bytes.write(text, at, 3 * text.length);
}

function notUtf8(index: number, position: number): LockbufError {
  const fact = `Secret ${index + 1} of the value is not UTF-8 at byte ${position}.`;
  return new LockbufError(
    "BAD_ENCODING",
    `${fact} For a key, pass key.encode("base64"). Encrypt an attachment by itself.`,
  );
}

/** A result that was built sealed, in the form that the caller asked for. */
function sealedOrOpened(sealed: Sealed, seal: boolean): Content {
  if (seal) return sealed;
  try {
    return sealed.open(sealed.placement);
  } catch (error) {
    sealed.heap.trim();
    throw error;
  } finally {
    sealed.abandon();
  }
}

export function stringify(template: Template, placement: Placement, seal: boolean): Content {
  const capacity = capacityFor(template.secrets);
  // One byte is left for the zero that ends the window, so that the two fill whole pages.
  const output = Math.min(MIN_OUTPUT + capacity, Math.max(capacity, LEAN) - 1);
  const text = TextWindow.with(placement, capacity, output, (window) =>
    new Printer(template, window, placement).document(seal),
  );
  return text instanceof Sealed ? sealedOrOpened(text, seal) : text;
}
