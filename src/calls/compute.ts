// Runs computations on a workspace. Each passes its operands to the addon in one block, and gets a length or a status.

import { checkSize } from "../base/arguments";
import { corrupted, fromAddon } from "../base/errors";
import { Algorithm, Flag, Operation, Status } from "../generated/addon";
import { tryLock } from "../memory/budget";
import { SMALL_BYTES } from "../memory/copy";
import { Draft } from "../memory/draft";
import type { Heap } from "../memory/heap";
import { noAddressSpace } from "../memory/region";
import { ONE_PAGE_LOAN } from "../memory/reserve";
import { OpenSecret, type Placement } from "../memory/secret";
import { addon } from "../native/addon";
import { type Arguments, describe, type InBlock, resultIsTrue, takeResult } from "./block";
import { heapsOf, type Input, inSlot } from "./operands";

export interface Computation {
  readonly inputs: readonly Input[];
  /** Calls the addon. */
  call(block: Arguments): number;
  /** Makes the error for input that the algorithm rejects, such as a wrong tag. `reason` is the addon's code. */
  readonly refused?: ((reason: number) => Error) | undefined;
  /** For work that must not fail at a full limit. If no workspace can be locked, it takes an unlocked one and wipes it. */
  readonly needsNoLock?: boolean;
}

/** One of the algorithms in native-rs/algorithms/src/crypto. */
export class CryptoComputation implements Computation {
  constructor(
    private readonly operation: Operation,
    private readonly algorithm: Algorithm,
    readonly inputs: readonly Input[],
    readonly refused?: (reason: number) => Error,
    private readonly offset = 0,
    readonly needsNoLock = false,
  ) {}

  call(block: Arguments): number {
    const { operation, algorithm, offset } = this;
    const all = block.length > 5 ? block : undefined;
    return addon().compute(operation, algorithm, offset, all, block[0], block[1], block[2], block[3], block[4]);
  }
}

/** Opens `bytes` of pages for work on these heaps' secrets: unlocked only if every one of them allows it. */
export function lockFor(heaps: Heap[], bytes: number, open: (locked: boolean) => void): void {
  const refusal = tryLock(() => open(true));
  if (!refusal) return;
  (heaps.find((heap) => !heap.goesOnUnlocked) ?? heaps[0])?.refused(bytes, refusal, false);
  try {
    open(false);
  } catch (error) {
    throw noAddressSpace(fromAddon(error));
  }
}

/** Returns the length of what it wrote to `output`. */
export function run(computation: Computation, output: Input | InBlock): number {
  const result = computation.call(describe(computation.inputs, output));
  return result >= 0 ? result : retryOrThrow(computation, output, result);
}

function retryOrThrow(computation: Computation, output: Input | InBlock, status: number): number {
  let result = status;
  if (result <= Status.NoWorkspace) {
    const heaps = heapsOf(typeof output === "number" ? computation.inputs : [...computation.inputs, output]);
    lockFor(computation.needsNoLock ? [] : heaps, Status.NoWorkspace - result, (locked) => {
      result = computation.call(describe(computation.inputs, output, locked ? Flag.MayLock : Flag.Unlocked));
    });
    // A failed call leaves no lock.
    if (result < 0) addon().closeIdleWorkspaces();
  }
  if (result >= 0) return result;
  if (result === Status.Corrupted || !computation.refused) throw corrupted("A sealed secret was changed");
  throw computation.refused(Status.Refused - result);
}

/** For a result that is not secret. The Buffer has its own ArrayBuffer, so posting it sends no other data. */
export function toBuffer(computation: Computation, size: number): Buffer {
  // Handing the addon a short Buffer would make V8 move it off its own heap first.
  if (size <= SMALL_BYTES) return takeResult(run(computation, size));
  const result = Buffer.allocUnsafeSlow(size);
  run(computation, result);
  return result;
}

export function toBoolean(computation: Computation): boolean {
  return run(computation, 1) === 1 && resultIsTrue();
}

export function toSecret(computation: Computation, placement: Placement, size: number): OpenSecret {
  return OpenSecret.create(placement, checkSize(size), (secret) => run(computation, secret));
}

/** For a result that may be shorter than `room`. */
export function toSecretWithin(computation: Computation, placement: Placement, room: number): OpenSecret {
  const draft = new Draft(placement, room);
  try {
    draft.resize(run(computation, inSlot(draft.heap, draft.slot)));
    return draft.finish();
  } finally {
    draft.discard();
  }
}

/** For a result that is up to a cipher's block shorter than `room`. Where that cannot matter, it saves the draft. */
export function toUnpaddedSecret(computation: Computation, placement: Placement, room: number): OpenSecret {
  const { usedBytes, maxBytes } = placement.heap;
  if (room > ONE_PAGE_LOAN || usedBytes + room > maxBytes) return toSecretWithin(computation, placement, room);
  return OpenSecret.create(placement, room, (secret) => secret.resizeInPlace(run(computation, secret)));
}

/** Fills its output from `input`, less the first `skip` bytes. */
export function copying(input: Input, skip: number, needsNoLock = false): Computation {
  return new CryptoComputation(Operation.Copy, Algorithm.None, [input], undefined, skip, needsNoLock);
}

/** Time depends on the lengths alone. */
export function areEqual(a: Input, b: Input): boolean {
  return toBoolean(new CryptoComputation(Operation.Equal, Algorithm.None, [a, b]));
}

/** Seals or opens whole chunks. It needs no lock. The two lists pair up array by array. */
export function convert(from: Input, to: Input): void {
  run({ inputs: [from], call: callConvert }, to);
}

function callConvert(block: Arguments): number {
  return addon().convert(block[2] && block, block[0], block[1]);
}
