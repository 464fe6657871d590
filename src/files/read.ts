import fs from "node:fs";
import type { Readable } from "node:stream";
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
  signal: AbortSignal | undefined;
}

function* readToEnd(fd: number, atStart: boolean, intake: Intake): Steps<void> {
  const stat = yield* fsCall("fstat", fd);
  const position = atStart ? 0 : addon().positionOf(fd);
  const expected = stat.isFile() && position >= 0 ? Math.max(stat.size - position, 0) : 0;
  intake.check();
  intake.expect(fd, expected);
  const sync = (view: Buffer): number => fs.readSync(fd, view, 0, view.length, null);
  const async = (view: Buffer) => fromCallback<number>((done) => fs.read(fd, view, 0, view.length, null, done));
  // Windows reports the end of a pipe as an error.
  yield* unless(["EOF"], readChunks(intake, { fd, expected, end: Infinity, check: intake.check, sync, async }));
}

function intakeFor({ placement, seal, format, size, maxBytes, signal }: Reading): Intake {
  return new Intake(seal ? new SealedSink(placement, size) : new OpenSink(placement, format, size), maxBytes, signal);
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
  checkReadable(stream);
  let intake: Intake | undefined;
  try {
    intake = intakeFor(reading);
    await fromStream(stream, intake);
    return intake.finish();
  } catch (error) {
    // One that was read to its end can still be answered, even if its content is refused.
    if (!stream.readableEnded) abandon(stream);
    throw withPath(error, pathOf(stream));
  } finally {
    intake?.sink.discard();
  }
}
