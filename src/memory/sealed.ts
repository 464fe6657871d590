// A secret at rest in ordinary memory, encrypted under its heap's key.

import { corrupted, disposed } from "../base/errors";
import { addon } from "../native/addon";
import { type Placement, Secret } from "./secret";
import type { Slot } from "./slot";

/** The nonce and the tag. */
const OVERHEAD = 40;

let lastSerial = 0;

export class Sealed {
  /** Also keeps the heap, and so the key, from being collected. */
  readonly placement: Placement;
  readonly #key: Slot;
  readonly #serial = ++lastSerial;
  #bytes: Buffer | undefined;
  /** How many loans may yet open it. */
  #needed = 0;

  constructor(secret: Secret) {
    const slot = secret.readable();
    const key = secret.heap.sealingKey();
    const bytes = Buffer.allocUnsafe(slot.size + OVERHEAD);
    slot.access((_, at) => addon().seal(key.arena.id, key.offset, slot.arena.id, at, this.#serial, bytes));
    this.placement = secret.placement;
    this.#key = key;
    this.#bytes = bytes;
  }

  #live(): Buffer | undefined {
    return this.#key.arena.closed ? undefined : this.#bytes;
  }

  get size(): number {
    return (this.#live()?.length ?? OVERHEAD) - OVERHEAD;
  }

  get disposed(): boolean {
    return this.#live() === undefined;
  }

  open(placement: Placement): Secret {
    return this.#open(this.#live(), placement);
  }

  /** Runs `work`, which can open the secret whether or not it has been disposed by then. */
  async keptFor<T>(work: (open: () => Secret) => Promise<T>): Promise<T> {
    const sealed = this.#live();
    if (!sealed) throw disposed("sealed secret");
    this.#needed++;
    try {
      return await work(() => this.#open(sealed, this.placement));
    } finally {
      if (--this.#needed === 0 && !this.#bytes) sealed.fill(0);
    }
  }

  #open(sealed: Buffer | undefined, placement: Placement): Secret {
    const key = this.#key;
    if (!sealed || key.arena.closed) throw disposed("sealed secret");
    return Secret.create(placement, sealed.length - OVERHEAD, (slot) => {
      const opened = slot.access((_, at) =>
        addon().open(key.arena.id, key.offset, slot.arena.id, at, this.#serial, sealed),
      );
      if (!opened) throw corrupted("A sealed secret was changed");
    });
  }

  dispose(): void {
    if (this.#needed === 0) this.#bytes?.fill(0);
    this.#bytes = undefined;
  }
}
