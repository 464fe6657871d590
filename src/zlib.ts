// lockbuf/zlib: gzip for secrets. The compressor's window and tables are in locked memory, like the secret itself.

import { type Data, operandsOf, placementFrom } from "./api/operands";
import { checkOptions } from "./api/options";
import { bufferOf, type SealedBuffer, type Secret, type SecureBuffer, sealedBufferOf } from "./api/secure-buffer";
import type { AllocOptions } from "./api/secure-heap";
import { checkFlag, checkInteger, checkLimit, MAX_SIZE } from "./base/arguments";
import { LockbufError } from "./base/errors";
import type { SealOption } from "./base/types";
import { type Computation, run } from "./calls/compute";
import { sizeOf } from "./calls/operands";
import { GzipFault } from "./generated/addon";
import { type Placement, refuseOpen } from "./memory/secret";
import { addon } from "./native/addon";
import { Sealed } from "./sealed/sealed";

export type { Data };

export interface GzipOptions extends AllocOptions {
  /** From 0, which only stores, to 9, the smallest and slowest. Default 6, which -1 also stands for, as in node:zlib. */
  level?: number;
}

export interface GunzipOptions extends AllocOptions {
  /** More output than this is TOO_LARGE. Default 1 GiB. */
  maxBytes?: number;
}

const DEFAULT_LEVEL = 6;
/** A member's header and trailer, and those of its blocks. */
const FRAME_BYTES = 64;

/** The result is as secret as `data`, and its length depends on what `data` says. */
export function gzip(data: Data, options?: GzipOptions & { seal?: false }): SecureBuffer;
export function gzip(data: Data, options: GzipOptions & { seal: true }): SealedBuffer;
export function gzip(data: Data, options?: GzipOptions & SealOption): Secret;
export function gzip(data: Data, options?: GzipOptions & SealOption): Secret {
  const { seal, level: asked = -1 } = checkOptions("gzip", options);
  const sealed = checkFlag("options.seal", seal);
  const level = checkInteger("options.level", asked, 9, -1) < 0 ? DEFAULT_LEVEL : asked;
  const input = operandsOf("data", data);
  const placement = placementFrom(input, options);
  const computation: Computation = { inputs: [input], call: (block) => addon().gzip(level, block) };
  // At worst, a byte takes nine bits.
  return resultOf(computation, placement, sealed, () => Math.ceil((sizeOf(input) * 9) / 8) + FRAME_BYTES);
}

/** Joins all the members. A damaged or cut stream is BAD_ENCODING, and so is anything but zeros after its end. */
export function gunzip(data: Data, options?: GunzipOptions & { seal?: false }): SecureBuffer;
export function gunzip(data: Data, options: GunzipOptions & { seal: true }): SealedBuffer;
export function gunzip(data: Data, options?: GunzipOptions & SealOption): Secret;
export function gunzip(data: Data, options?: GunzipOptions & SealOption): Secret {
  const { seal, maxBytes } = checkOptions("gunzip", options);
  const sealed = checkFlag("options.seal", seal);
  const limit = checkLimit(maxBytes, MAX_SIZE, sealed ? Number.MAX_SAFE_INTEGER : MAX_SIZE);
  const input = operandsOf("data", data);
  const placement = placementFrom(input, options);
  const inputs = [input];
  const most = sealed ? limit : Math.min(limit, placement.heap.largestOpen);
  const computation: Computation = {
    inputs,
    call: (block) => addon().gunzip(most, block),
    refused: (fault) => (fault === GzipFault.TooLarge && most < limit ? refuseOpen(placement) : refusal(fault, limit)),
  };
  return resultOf(computation, placement, sealed, (empty) =>
    Math.min(run({ inputs, call: addon().guessGunzipSize }, empty), most),
  );
}

function refusal(fault: GzipFault, limit: number): LockbufError {
  const bad = (message: string) => new LockbufError("BAD_ENCODING", message);
  switch (fault) {
    case GzipFault.NotGzip:
      return bad("The data is not gzip: it does not begin with gzip's header.");
    case GzipFault.Damaged:
      return bad("The gzip data is damaged.");
    case GzipFault.CutShort:
      return bad("The gzip data ends too soon: it was cut short or is damaged.");
    case GzipFault.TrailingData:
      return bad("The gzip data is followed by bytes that are neither gzip nor zeros.");
    case GzipFault.TooLarge: {
      const remedy = limit === MAX_SIZE ? "Raise maxBytes, with `seal: true`," : "Raise maxBytes";
      return new LockbufError("TOO_LARGE", `The output is longer than ${limit} bytes. ${remedy} if that is intended.`);
    }
  }
}

/**
 * Even an open result is sealed first, so that only its true size is ever locked. `guess` gets the result while it
 * is still empty, to stand for its heap.
 */
function resultOf(
  computation: Computation,
  placement: Placement,
  seal: boolean,
  guess: (empty: Sealed) => number,
): Secret {
  let result: Sealed | undefined;
  try {
    const most = seal ? Infinity : placement.heap.largestOpen;
    let size = 0;
    result = Sealed.create(placement, (sealed) => {
      sealed.allocate(Math.min(guess(sealed), most));
      size = run(computation, sealed);
      if (size < sealed.length) sealed.fit(size);
    });
    if (size > most) refuseOpen(placement);
    if (size > result.length) {
      result.abandon();
      result = Sealed.from(computation, placement, size);
    }
    if (seal) return sealedBufferOf(result);
    const opened = result.open(placement);
    result.abandon();
    return bufferOf(opened);
  } catch (error) {
    result?.abandon();
    // A step that went well may have kept its stack.
    addon().closeIdleWorkspaces();
    throw error;
  }
}
