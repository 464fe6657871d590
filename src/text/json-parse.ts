// JSON to values. This is the second pass over the text, so it can trust the grammar.

import { checkSize } from "../base/arguments";
import { sizeOf } from "../calls/operands";
import { OpenSecret, type Placement } from "../memory/secret";
import type { Slot } from "../memory/slot";
import { Batch } from "../sealed/batch";
import { Sealed } from "../sealed/sealed";
import { SealedWriter } from "../sealed/writer";
import { check, stateBytes } from "./json-check";
import { type Name, Scope } from "./json-scope";
import { type Content, capacityFor, TextWindow } from "./json-window";

/** How many different names are remembered in one place. Each is one more comparison for a name that is new. */
const MAX_CHOICES = 8;
/** Longer names are not remembered. It is well below what the window shows ahead. */
const MAX_SPELLING = 256;
/** Longer whole numbers may need rounding. */
const EXACT_DIGITS = 15;

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
const LETTER_U = 0x75;
const COMMA = 0x2c;
const CLOSE_ARRAY = 0x5d;
const CLOSE_OBJECT = 0x7d;

export interface Parsing {
  readonly placement: Placement;
  readonly root: Scope;
  readonly seal: boolean;
  readonly bigint: boolean;
  /** Makes the public object for a secret. */
  readonly wrap: (secret: Content) => object;
  /** Disposes such an object, which the caller will never see. Returns false for any other object. */
  readonly discard: (value: object) => boolean;
}

class Builder {
  /** Never used. With no instance alive, each full collection would discard the class's shape and its compiled code. */
  static readonly keepsShape = new Builder(
    {} as Content,
    { bytes: Buffer.alloc(0) } as TextWindow,
    {
      root: new Scope(new Set(), []),
    } as Parsing,
  );

  private readonly bytes: Buffer;
  private readonly batch: Batch;
  private readonly leaves: object[] = [];
  private at = 0;
  /** The window moves before a token that starts from here on. So only one longer than its lookahead can straddle. */
  private stop = 0;
  private limit = 0;
  /** The last part of a string that was passed: where it starts, its length, and whether it has an escape. */
  private from = 0;
  private length = 0;
  private escaped = false;
  private readonly fill = (slot: Slot): void => slot.write(0, this.bytes, this.from, this.length);

  constructor(
    private readonly text: Content,
    private readonly window: TextWindow,
    private readonly parsing: Parsing,
  ) {
    this.bytes = window.bytes;
    this.batch = new Batch(window.heap, window.slot, "seal");
  }

  document(position: number): unknown {
    const { root, discard } = this.parsing;
    try {
      this.moveTo(position);
      const value = this.value(root);
      this.batch.flush();
      return value;
    } catch (error) {
      for (const leaf of this.leaves) discard(leaf);
      throw error;
    }
  }

  private moveTo(position: number): void {
    const { window } = this;
    this.batch.flush();
    this.at = window.show(this.text, position);
    this.limit = window.limit;
    this.stop = window.showsEnd ? window.limit : window.end - window.lookahead;
  }

  private move(): void {
    this.moveTo(this.at - this.window.origin);
  }

  private value(scope: Scope): unknown {
    switch (this.peek()) {
      case QUOTE:
        this.at++;
        return scope.exposed ? this.plain() : this.leaf();
      case 0x7b:
        return this.object(scope);
      case 0x5b:
        return this.array(scope);
      case 0x74:
        this.at += "true".length;
        return true;
      case 0x66:
        this.at += "false".length;
        return false;
      case 0x6e:
        this.at += "null".length;
        return null;
      default:
        return this.number();
    }
  }

  /** The next byte that is not white space. */
  private peek(): number {
    for (; ; this.at++) {
      if (this.at >= this.stop) this.move();
      const byte = this.bytes[this.at] as number;
      if (byte > 0x20) return byte;
    }
  }

  private take(): number {
    const byte = this.peek();
    this.at++;
    return byte;
  }

  /** Passes an opening bracket, and the closing one too if there is nothing between them. */
  private isEmpty(close: number): boolean {
    this.at++;
    return this.peek() === close && this.take() === close;
  }

  private array(scope: Scope): unknown[] {
    const array: unknown[] = [];
    if (this.isEmpty(CLOSE_ARRAY)) return array;
    do array.push(this.value(scope));
    while (this.take() === COMMA);
    return array;
  }

  private object(scope: Scope): object {
    const object: Record<string, unknown> = {};
    if (this.isEmpty(CLOSE_OBJECT)) return object;
    let choices = scope.firstNames;
    do {
      const name = this.knownName(choices) ?? this.newName(choices, object, scope);
      this.take();
      const value = this.value(name.scope);
      if (name.taken) this.redefine(object, name.text, value);
      else object[name.text] = value;
      choices = name.next;
    } while (this.take() === COMMA);
    return object;
  }

  /** For a name that came before, whose secrets nobody could reach now, or one that is inherited, as `__proto__` is. */
  private redefine(object: Record<string, unknown>, name: string, value: unknown): void {
    if (Object.hasOwn(object, name)) this.discardLeaves(object[name]);
    Object.defineProperty(object, name, { value, writable: true, enumerable: true, configurable: true });
  }

  private discardLeaves(value: unknown): void {
    if (typeof value !== "object" || value === null) return;
    // They may be waiting to be sealed.
    this.batch.flush();
    if (!this.parsing.discard(value)) for (const member of Object.values(value)) this.discardLeaves(member);
  }

  /** A name that differs does so by its closing quote, so no byte after that is looked at. */
  private knownName(choices: readonly Name[]): Name | undefined {
    this.peek();
    const { bytes, at } = this;
    for (let i = choices.length - 1; i >= 0; i--) {
      const name = choices[i] as Name;
      const { spelling } = name;
      let same = 1;
      while (same < spelling.length && spelling[same] === bytes[at + same]) same++;
      if (same < spelling.length) continue;
      this.at = at + same;
      return name;
    }
    return undefined;
  }

  private newName(choices: Name[], object: object, scope: Scope): Name {
    const { origin } = this.window;
    const from = this.at++;
    const text = this.plain();
    const spelling: number[] = [];
    const name = { text, scope: scope.of(text), taken: text in object, spelling, next: [] };
    if (this.window.origin !== origin || this.at - from > MAX_SPELLING) return name;
    for (let at = from; at < this.at; at++) spelling.push(this.bytes[at] as number);
    if (choices.push(name) > MAX_CHOICES) choices.shift();
    return name;
  }

  private number(): number | bigint {
    const { bytes, at: from } = this;
    let whole = 0;
    for (let at = from; at - from <= EXACT_DIGITS; at++) {
      const byte = bytes[at] as number;
      if (endsNumber(byte)) {
        this.at = at;
        return whole;
      }
      if (byte < 0x30 || byte > 0x39) break;
      whole = whole * 10 + (byte - 0x30);
    }
    const numeral = this.numeral();
    const number = Number(numeral);
    return this.parsing.bigint && !Number.isSafeInteger(number) && !/[.eE]/.test(numeral) ? BigInt(numeral) : number;
  }

  private numeral(): string {
    for (let numeral = ""; ; this.move()) {
      const from = this.at;
      while (this.at < this.limit && !endsNumber(this.bytes[this.at] as number)) this.at++;
      numeral += this.bytes.toString("latin1", from, this.at);
      if (this.at < this.limit) return numeral;
    }
  }

  /** Passes the rest of a string and returns true, or else as many whole characters as the window shows. */
  private passString(): boolean {
    const { bytes, limit, at: from } = this;
    let at = from;
    this.escaped = false;
    for (let byte = bytes[at]; byte !== QUOTE && at < limit; byte = bytes[++at]) {
      if (byte !== BACKSLASH) continue;
      this.escaped = true;
      at += bytes[at + 1] === LETTER_U ? "uXXXX".length : 1;
    }
    const ends = at < limit;
    if (!ends) at = isLowSurrogate(bytes, at) ? at + "\\uXXXX".length : this.window.characterEnd(at);
    this.from = from;
    this.length = at - from;
    this.at = ends ? at + 1 : at;
    return ends;
  }

  private plain(): string {
    for (let text = ""; ; this.move()) {
      const ends = this.passString();
      const part = this.bytes.toString("utf8", this.from, this.from + this.length);
      text += this.escaped ? JSON.parse(`"${part}"`) : part;
      if (ends) return text;
    }
  }

  /** As `passString`, and undoes the escapes where they lie. */
  private passSecret(): boolean {
    const ends = this.passString();
    if (this.escaped) this.length = this.window.slot.arena.code.unescapeJson(this.from, this.length);
    return ends;
  }

  private leaf(): object {
    const leaf = this.parsing.wrap(this.passSecret() ? this.wholeSecret() : this.longSecret());
    this.leaves.push(leaf);
    return leaf;
  }

  private wholeSecret(): Content {
    const { placement, seal } = this.parsing;
    if (!seal) return OpenSecret.create(placement, this.length, this.fill);
    const sealed = new Sealed(placement);
    sealed.allocate(this.length);
    this.batch.add(sealed, this.from - this.window.start);
    return sealed;
  }

  /** For a string that straddles windows, whose size is known only at its end. Its first part has been passed. */
  private longSecret(): Content {
    return this.parsing.seal ? this.longSealed() : this.longOpen();
  }

  private longSealed(): Sealed {
    const writer = new SealedWriter(this.parsing.placement);
    try {
      this.eachPart(false, () =>
        writer.append(this.length, (slot, at, from, length) => slot.write(at, this.bytes, this.from + from, length)),
      );
      return writer.finish();
    } finally {
      writer.discard();
    }
  }

  /** It is measured first and then read again, so that only its true size is ever locked. */
  private longOpen(): OpenSecret {
    const start = this.from - this.window.origin;
    let [size, at] = [0, 0];
    this.eachPart(false, () => {
      size += this.length;
    });
    return OpenSecret.create(this.parsing.placement, checkSize(size), (slot) => {
      this.moveTo(start);
      this.eachPart(this.passSecret(), () => {
        slot.write(at, this.bytes, this.from, this.length);
        at += this.length;
      });
    });
  }

  /** Visits the part that was passed last, and then the rest of its string, unless it `ends` there. */
  private eachPart(ends: boolean, visit: () => void): void {
    for (visit(); !ends; visit()) {
      this.move();
      ends = this.passSecret();
    }
  }
}

function endsNumber(byte: number): boolean {
  return byte <= 0x20 || byte === COMMA || byte === CLOSE_ARRAY || byte === CLOSE_OBJECT;
}

/** Whether an escape from \uDC00 to \uDFFF is at `at`. */
function isLowSurrogate(bytes: Buffer, at: number): boolean {
  const lowerCase = (i: number): number => (bytes[at + i] as number) | 0x20;
  return bytes[at] === BACKSLASH && bytes[at + 1] === LETTER_U && lowerCase(2) === 0x64 && lowerCase(3) >= 0x63;
}

export function parse(text: Content, parsing: Parsing): unknown {
  return TextWindow.with(parsing.placement, capacityFor([text]), stateBytes(sizeOf(text)), (window) =>
    new Builder(text, window, parsing).document(check(text, window)),
  );
}
