import fs from "node:fs";
import type { Readable } from "node:stream";
import { tooLarge } from "../base/errors";
import { Intake } from "../io/intake";
import { closing, fromCallback, fsCall, openWhenReady, runAsync, type Steps, unless, withPath } from "../io/steps";
import { readChunks } from "../io/transfer";
import type { OpenSecret, Placement } from "../memory/secret";
import { addon } from "../native/addon";
import type { Sealed } from "../sealed/sealed";
import { isEmptyStandIn, pathOf } from "../streams/internals";
import { abandon, checkReadable, fromStream } from "../streams/read";
import type { Format } from "../text/formats";
import { OpenSink, SealedSink } from "./sinks";

export interface Reading {
  placement: Placement;
  seal: boolean;
  format: Format;
  size: number | undefined;
  maxBytes: number;
  first: number | undefined;
  signal: AbortSignal | undefined;
}

function* readToEnd(fd: number, atStart: boolean, intake: Intake): Steps<void> {
  const stat = yield* fsCall("fstat", fd);
  const position = atStart ? 0 : addon().positionOf(fd);
  const expected = stat.isFile() && position >= 0 ? Math.min(Math.max(stat.size - position, 0), intake.first) : 0;
  intake.check();
  intake.expect(fd, expected);
  const sync = (view: Buffer): number => fs.readSync(fd, view, 0, view.length, null);
  const async = (view: Buffer) => fromCallback<number>((done) => fs.read(fd, view, 0, view.length, null, done));
  // Windows reports the end of a pipe as an error.
  yield* unless(["EOF"], readChunks(intake, { fd, expected, end: intake.first, check: intake.check, sync, async }));
}

function intakeFor({ placement, seal, format, size, maxBytes, first, signal }: Reading): Intake {
  if (first !== undefined && first > maxBytes) throw tooLarge(maxBytes);
  const sink = seal ? new SealedSink(placement, size) : new OpenSink(placement, format, size);
  return new Intake(sink, maxBytes, signal, first);
}

export function* readFile(file: fs.PathLike | number, reading: Reading): Steps<OpenSecret | Sealed> {
  const intake = intakeFor(reading);
  try {
    intake.check();
    if (typeof file === "number") yield* readToEnd(file, false, intake);
    else {
      // Opening a FIFO plainly would hold one of Node's threads until it has a writer.
      const fd = yield* openWhenReady(file, fs.constants.O_RDONLY, "EAGAIN", intake.check);
      yield* closing(fd, readToEnd(fd, true, intake));
    }
    return intake.finish();
  } catch (error) {
    throw typeof file === "number" ? error : withPath(error, file);
  } finally {
    intake.sink.discard();
  }
}

export async function readStream(stream: Readable, reading: Reading): Promise<OpenSecret | Sealed> {
  if (isEmptyStandIn(stream)) return runAsync(readFile(0, reading));
  // With `first`, an end that Node has seen already is like any other.
  checkReadable(stream, reading.first !== undefined);
  let intake: Intake | undefined;
  try {
    intake = intakeFor(reading);
    if (intake.left > 0 && !stream.readableEnded) await fromStream(stream, intake);
    return intake.finish();
  } catch (error) {
    // One that was read as far as it was meant to be can still be answered, even if its content is refused.
    if (!stream.readableEnded && intake?.left !== 0) abandon(stream);
    throw withPath(error, pathOf(stream));
  } finally {
    intake?.sink.discard();
  }
}
