// Reading a stream, to its end or in part. Node frees its own read buffers unwiped, so where the stream has a descriptor,
// lockbuf reads that in its stead.

import fs from "node:fs";
import { finished, type Readable } from "node:stream";
import { wrongValue } from "../base/arguments";
import { LockbufError } from "../base/errors";
import { CallerBytes } from "../calls/caller-bytes";
import type { Intake } from "../io/intake";
import { fromCallback, pause, runAsync } from "../io/steps";
import { onThisThread, readChunks } from "../io/transfer";
import { whileWanted } from "../io/waiting";
import { advance, bufferedChunks, errorOf, handBackReading, takeOverReading } from "./internals";

function notBytes(): TypeError {
  return wrongValue("source", "a stream of bytes, with no encoding set: a string cannot be wiped");
}

function closedEarly(stream: Readable): Error {
  const message = "The stream has ended or closed before it was read. Call readSecret before awaiting anything else.";
  return errorOf(stream) ?? Object.assign(new Error(message), { code: "ERR_STREAM_PREMATURE_CLOSE" });
}

export function checkReadable(stream: Readable, mayHaveEnded: boolean): void {
  if (stream.readableEncoding) throw notBytes();
  if (stream.listenerCount("data") + stream.listenerCount("readable") > 0) {
    throw new LockbufError("BUSY", "The stream has another reader, which would get the secret or its wiped chunks.");
  }
  if (!stream.readable && !(mayHaveEnded && stream.readableEnded)) throw closedEarly(stream);
  // As Node leaves the output of a child that has exited.
  if (stream.readableFlowing && stream.readableDidRead) {
    const advice = "Call readSecret before awaiting anything else, or pause the stream when its last reader stops.";
    throw new LockbufError("BUSY", `The stream is flowing with no reader, so bytes may have been lost. ${advice}`);
  }
}

/** A stream that is piped to two others gives both the same chunks, and two streams may each wrap one array. */
const wiped = new WeakMap<ArrayBufferLike, Set<string>>();

function placeOf({ byteOffset, byteLength }: ArrayBufferView): string {
  return `${byteOffset}+${byteLength}`;
}

function wipe(chunk: unknown): void {
  if (!ArrayBuffer.isView(chunk) || chunk.byteLength === 0) return;
  new CallerBytes("chunk", chunk).wipe();
  wiped.set(chunk.buffer, (wiped.get(chunk.buffer) ?? new Set<string>()).add(placeOf(chunk)));
}

function isZero(bytes: Uint8Array, start: number, size: number): boolean {
  let bits = 0;
  for (let at = start; at < start + size; at++) bits |= bytes[at] as number;
  return bits === 0;
}

function take(chunk: ArrayBufferView, intake: Intake): void {
  const source = new CallerBytes("chunk", chunk);
  source.access(intake.sink.heap, (bytes, start) => {
    // One that is not all zeros has been filled again since.
    if (wiped.get(chunk.buffer)?.has(placeOf(chunk)) && isZero(bytes, start, source.size)) {
      throw new LockbufError(
        "BUSY",
        "A read has taken and zeroed this chunk already. Read once, and clone the secret.",
      );
    }
    intake.keep(bytes, source.size, start);
  });
}

/** Resolves true once it has all that `first` asks for. */
async function readDescriptor(stream: Readable, intake: Intake): Promise<boolean> {
  const taken = await takeOverReading(stream);
  if (!taken) return false;
  const check = (): void => {
    if (!stream.readable) throw closedEarly(stream);
  };
  const call = onThisThread((view) => {
    check();
    return advance(stream, "bytesRead", (position) => fs.readSync(taken.fd, view, 0, view.length, position));
  });
  // What Node has read already comes first.
  for (; stream.readableLength > 0 && intake.left > 0; check()) await pause(0);
  const end = Math.min(intake.total + taken.left, intake.first);
  await runAsync(readChunks(intake, { fd: taken.fd, expected: 0, end, check, ...call }));
  if (intake.left === 0) return true;
  check();
  // Node is not left to find the end for itself: macOS would never tell it of a FIFO's.
  stream.push(null);
  return false;
}

/** Returns as much of the chunk as is wanted. The rest goes back into the stream, which then waits for its next reader. */
function wantedPart(stream: Readable, chunk: ArrayBufferView, wanted: number): ArrayBufferView {
  if (chunk.byteLength >= wanted) stream.pause();
  if (chunk.byteLength <= wanted) return chunk;
  const bytes = Buffer.from(chunk.buffer, chunk.byteOffset, chunk.byteLength);
  stream.unshift(bytes.subarray(wanted));
  return bytes.subarray(0, wanted);
}

export async function fromStream(stream: Readable, intake: Intake): Promise<void> {
  intake.check();
  let failed = false;
  let stopListening = (): void => {};
  const ended = fromCallback<void>((done) => {
    const stopWatching = finished(stream, { writable: false }, (error) => done(error ?? null));
    const onData = (chunk: unknown): void => {
      const part = ArrayBuffer.isView(chunk) && !failed ? wantedPart(stream, chunk, intake.left) : chunk;
      try {
        if (!ArrayBuffer.isView(part)) throw notBytes();
        if (!failed) take(part, intake);
        if (intake.left === 0) done(null);
      } catch (error) {
        failed = true;
        done(error as Error);
      } finally {
        wipe(part);
      }
    };
    // Not `read()`, which joins chunks and leaves the parts behind.
    stream.on("data", onData);
    stopListening = () => {
      stream.off("data", onData);
      stopWatching();
    };
    readDescriptor(stream, intake).then(
      (complete) => complete && done(null),
      // A stream that has ended or been destroyed says so itself.
      (error) => stream.readable && done(error),
    );
    stream.resume();
  });
  try {
    await whileWanted(ended, intake.check);
  } catch (error) {
    failed = true;
    throw error;
  }
  if (intake.left > 0) return;
  // Node has asked for more data by now, or is about to. Those requests must be over before it has the descriptor back.
  await pause(0);
  stream.pause();
  stopListening();
  handBackReading(stream);
}

/** Destroying an HTTP request would close the connection before the server could answer, so its body is drained. */
export function abandon(stream: Readable & { method?: unknown; respond?: unknown }): void {
  for (const chunk of bufferedChunks(stream)) wipe(chunk);
  stream.on("error", () => {});
  if (typeof stream.method === "string" || typeof stream.respond === "function") stream.on("data", wipe).resume();
  else stream.destroy();
}
