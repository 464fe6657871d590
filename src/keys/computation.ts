// One of the operations in native-rs/algorithms/src/keys.

import type { Arguments } from "../calls/block";
import { type Computation, run } from "../calls/compute";
import { type Input, sizeOf } from "../calls/operands";
import { Algorithm, type KeyOperation, type KeyRefusal } from "../generated/addon";
import { addon } from "../native/addon";

/** The longest result that is no secret: the public half of a 4,096-bit RSA key. */
const scratch = new Uint8Array(576);

export class KeyComputation implements Computation {
  constructor(
    private readonly operation: KeyOperation,
    readonly inputs: readonly [key: Input, ...others: Input[]],
    readonly refused: (reason: KeyRefusal) => Error,
    /** The curve, or the hash that RSA uses. */
    private readonly algorithm = Algorithm.None,
  ) {}

  call(block: Arguments): number {
    return addon().computeWithKey(this.operation, this.algorithm, sizeOf(this.inputs[0]), block);
  }

  /** For a result that is no secret, and whose length depends on the key. */
  toBuffer(): Buffer {
    return copyOf(scratch.subarray(0, run(this, scratch)));
  }
}

/** The Buffer has an ArrayBuffer of its own, so posting it takes no other data along. */
export function copyOf(bytes: Uint8Array): Buffer {
  const copy = Buffer.alloc(bytes.length);
  copy.set(bytes);
  return copy;
}
