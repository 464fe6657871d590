// Reads JSON or CSV in two passes of the addon. The first checks the text and measures its secrets. The second writes
// those, and a skeleton for JSON.parse. native-rs/algorithms/src/text/skeleton.rs has the skeleton's format.

import { constants } from "node:buffer";
import { checkSize } from "../base/arguments";
import { LockbufError } from "../base/errors";
import type { Arguments } from "../calls/block";
import { run } from "../calls/compute";
import { type Input, sizeOf } from "../calls/operands";
import type { TextFault, TextReport } from "../generated/addon";
import { OpenSecret, type Placement } from "../memory/secret";
import { addon } from "../native/addon";
import { Batch, layOut, type PackedRange } from "../sealed/batch";
import type { Sealed } from "../sealed/sealed";

/** The first pass is repeated for a text whose secrets are shorter than this on average, or more than this many. */
const USUAL_SPACING = 12;
const USUAL_SECRETS = 4e6;
const TAG = "#";
const DEL = "\x7f";
const isOwn = Object.prototype.hasOwnProperty;

/** One of the addon's calls on a text. */
export interface TextCall {
  call(block: Arguments, skeletonSize: number | undefined): TextReport;
  /** The message for a text that is refused. */
  explain(fault: TextFault, report: TextReport): string;
}

export interface Making {
  readonly placement: Placement;
  readonly seal: boolean;
  /** Makes the public object for a secret. */
  readonly wrap: (content: OpenSecret | Sealed | Batch, range: PackedRange) => { dispose(): void };
}

/** Like sealing, these calls work at a full limit. */
export function runOnText(work: TextCall, inputs: readonly Input[], output: Input, skeletonSize?: number): TextReport {
  let report!: TextReport;
  const call = (block: Arguments): number => {
    report = work.call(block, skeletonSize);
    return report.status;
  };
  const refused = (fault: TextFault): Error => new LockbufError("BAD_ENCODING", work.explain(fault, report));
  run({ inputs, call, refused, needsNoLock: true }, output);
  return report;
}

/** If `work` throws, the pages that it has emptied are unlocked, and so is a workspace that an earlier step kept. */
export function leavingNoLock<T>({ heap }: Placement, work: () => T): T {
  try {
    return work();
  } catch (error) {
    heap.trim();
    heap.reserve.trim();
    addon().closeIdleWorkspaces();
    throw error;
  }
}

/** Returns the skeleton's value with the secrets in it. `numberOf` reads the numerals that the skeleton has in quotes. */
export function readDocument(
  text: OpenSecret | Sealed,
  reader: TextCall,
  making: Making,
  numberOf: (numeral: string) => unknown = Number,
): unknown {
  return leavingNoLock(making.placement, () => {
    const { lengths, size } = measure(text, reader, Math.min(sizeOf(text) / USUAL_SPACING, USUAL_SECRETS) + 16);
    return (making.seal ? withSealed : withOpen)(lengths, making, (room, secrets) =>
      build(runOnText(reader, [text], room, size).skeleton, secrets, numberOf),
    );
  });
}

function measure(text: Input, reader: TextCall, guess: number): { lengths: Float64Array; size: number } {
  const lengths = new Float64Array(Math.ceil(guess));
  const { secrets, size } = runOnText(reader, [text], new Uint8Array(lengths.buffer));
  if (size > constants.MAX_STRING_LENGTH) {
    throw new LockbufError("TOO_LARGE", "The text's names, numbers and exposed strings do not fit in one string.");
  }
  return secrets > lengths.length ? measure(text, reader, secrets) : { lengths: lengths.subarray(0, secrets), size };
}

type Secrets = (ReturnType<Making["wrap"]> | undefined)[];
/** Writes the secrets into `room`. If it throws, they are all wiped. */
type Fill = (room: Input, secrets: Secrets) => unknown;

function withOpen(lengths: Float64Array, { placement, wrap }: Making, fill: Fill): unknown {
  const room: OpenSecret[] = [];
  try {
    for (const length of lengths) room.push(OpenSecret.create(placement, checkSize(length) | 0));
    const secrets = room.map((secret) => wrap(secret, 0));
    return fill(room, secrets);
  } catch (error) {
    for (const secret of room) secret.dispose();
    throw withAdviceToSeal(error);
  }
}

/** A vault's strings may each be small, and fill the limit together. The caller then has none to dispose. */
function withAdviceToSeal(error: unknown): unknown {
  const isRefusal = error instanceof LockbufError && error.code === "ERR_LOCKBUF_LOCK_FAILED";
  if (!isRefusal || error.message.includes("`seal: true`")) return error;
  const advice = "With `seal: true`, each string is a SealedBuffer, which takes no locked memory.";
  return new LockbufError("LOCK_FAILED", `${error.message} ${advice}`, error.cause);
}

function withSealed(lengths: Float64Array, { placement, wrap }: Making, fill: Fill): unknown {
  const room: (Batch | Sealed)[] = [];
  if (lengths.length === 0) return fill(room, []);
  const key = placement.heap.beginSealing();
  try {
    return fill(room, layOut({ ...placement, key }, lengths, room, wrap));
  } catch (error) {
    for (const each of room) each instanceof Batch ? each.arrays[0].fill(0) : each.dispose();
    placement.heap.cancelSealing();
    throw error;
  }
}

/** A walk puts the secrets in, since a reviver would be three times as slow. */
function build(skeleton: string, secrets: Secrets, numberOf: (numeral: string) => unknown): unknown {
  let unused = secrets.length;
  function filled(value: unknown): unknown {
    if (typeof value === "number" && value < 0) {
      const secret = secrets[~value];
      secrets[~value] = undefined;
      unused--;
      return secret;
    }
    if (typeof value === "string" && value[0] === TAG)
      return value[1] === TAG ? value.slice(1) : numberOf(value.slice(1));
    if (typeof value !== "object" || value === null) return value;
    if (Array.isArray(value)) for (let index = 0; index < value.length; index++) value[index] = filled(value[index]);
    else fillObject(value as Record<string, unknown>);
    return value;
  }
  function fillObject(object: Record<string, unknown>): void {
    // V8 reads the members twice as fast in this kind of loop.
    for (const name in object) {
      if (!isOwn.call(object, name)) continue;
      const member = object[name];
      const changed = filled(member);
      if (changed !== member) object[name] = changed;
    }
  }
  const value = filled(JSON.parse(skeleton, skeleton.includes(DEL) ? withEscapesUndone : undefined));
  // These lay under a name that came again.
  if (unused > 0) for (const secret of secrets) secret?.dispose();
  return value;
}

function withEscapesUndone(_: string, value: unknown): unknown {
  if (typeof value !== "object" || value === null || Array.isArray(value)) return value;
  const undone = (name: string): string => JSON.parse(`"${name.replaceAll(DEL, "\\")}"`);
  return Object.fromEntries(Object.entries(value).map(([name, member]) => [undone(name), member]));
}
