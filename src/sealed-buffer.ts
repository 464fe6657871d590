import { checkFunction, illegalConstructor } from "./base/arguments";
import { corrupted, disposed } from "./base/errors";
import { type Placement, Secret } from "./memory/secret";
import { Slot } from "./memory/slot";
import { addon } from "./native/addon";
import { bufferOf, type SecureBuffer } from "./secure-buffer";
import { placementOf } from "./secure-heap";
import type { AllocOptions } from "./types";

/** The nonce and the tag. */
const OVERHEAD = 40;

let lastSerial = 0;
let construct: (key: Slot, placement: Placement, serial: number, sealed: Buffer) => SealedBuffer;

/** A secret at rest that takes no locked memory. It dies with its heap's key: never a storage format. */
export class SealedBuffer implements Disposable {
  readonly #key: Slot;
  /** Also keeps the heap, and so the key, from being collected. */
  readonly #placement: Placement;
  readonly #serial: number;
  #sealed: Buffer | undefined;

  private constructor(key: Slot, placement: Placement, serial: number, sealed: Buffer) {
    if (!(key instanceof Slot)) throw illegalConstructor("SecureBuffer's seal");
    this.#key = key;
    this.#placement = placement;
    this.#serial = serial;
    this.#sealed = sealed;
  }

  #live(): Buffer | undefined {
    return this.#key.arena.closed ? undefined : this.#sealed;
  }

  /** 0 once disposed. */
  get byteLength(): number {
    return (this.#live()?.length ?? OVERHEAD) - OVERHEAD;
  }

  get disposed(): boolean {
    return this.#live() === undefined;
  }

  /** A new SecureBuffer each time. */
  open(options?: AllocOptions): SecureBuffer {
    const placement = placementOf(options, this.#placement);
    const sealed = this.#live();
    if (!sealed) throw disposed("sealed secret");
    const key = this.#key;
    const decrypt = (slot: Slot): void => {
      const opened = slot.access((_, at) =>
        addon().open(key.arena.id, key.offset, slot.arena.id, at, this.#serial, sealed),
      );
      if (!opened) throw corrupted("A sealed secret was changed");
    };
    return bufferOf(Secret.create(placement, this.byteLength, decrypt));
  }

  /** Opens the secret for the call, as SecureBuffer's `use` lends it. */
  use<T>(fn: (bytes: Buffer) => T): T {
    checkFunction(fn);
    const secret = this.open();
    try {
      return secret.use(fn);
    } finally {
      secret.dispose();
    }
  }

  dispose(): void {
    this.#sealed?.fill(0);
    this.#sealed = undefined;
  }

  [Symbol.dispose](): void {
    this.dispose();
  }

  /** @internal */
  get [Symbol.toStringTag](): string {
    return "SealedBuffer";
  }

  static {
    construct = (key, placement, serial, sealed) => new SealedBuffer(key, placement, serial, sealed);
  }
}

/** @internal */
export function seal(secret: Secret): SealedBuffer {
  const slot = secret.readable();
  const key = secret.heap.sealingKey();
  const sealed = Buffer.allocUnsafe(slot.size + OVERHEAD);
  const serial = ++lastSerial;
  slot.access((_, at) => addon().seal(key.arena.id, key.offset, slot.arena.id, at, serial, sealed));
  return construct(key, secret.placement, serial, sealed);
}
