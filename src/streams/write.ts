// Writing to a stream without giving it a chunk that it could keep, copy, or send after it is wiped.
// An empty chunk holds the secret's place in the stream's queue, and the secret goes out when that is reached.

import fs from "node:fs";
import type { Writable } from "node:stream";
import { wrongType } from "../base/arguments";
import { codeOf, LockbufError, systemError } from "../base/errors";
import type { Held } from "../io/held";
import { fromCallback, pause, runAsync, withPath } from "../io/steps";
import { type Outlet, onThisThread, PIPE_CHUNK, writeChunks } from "../io/transfer";
import { whenReady, whileWanted } from "../io/waiting";
import {
  advance,
  descriptorOf,
  errorOf,
  inTurn,
  isConnecting,
  ON_NODE,
  pathOf,
  type Write,
  writesUnchanged,
} from "./internals";

type Target = Writable & { fd?: unknown; encrypted?: boolean };

/** About 20 s of pauses, which is how long a loan waits. */
const MAX_PAUSES = 1000;

function throughDescriptor(stream: Target, fd: number, check: () => void): Outlet {
  const call = onThisThread((view) =>
    advance(stream, "bytesWritten", (position) => fs.writeSync(fd, view, 0, view.length, position)),
  );
  // Only a socket's descriptor is sure not to block.
  const most = stream.fd === undefined ? Infinity : PIPE_CHUNK;
  return { most, written: 0, ready: () => whenReady(fd, true, check), ...call };
}

/** TLS, and the sockets of Windows. Node has encrypted a chunk when the call returns; else it is in use until sent. */
function throughHandle(stream: Target, write: Write, check: () => void): Outlet {
  const encryptsAtOnce = ON_NODE && stream.encrypted;
  let sent: Promise<unknown> = Promise.resolve();
  let pauses = 0;
  const start = (view: Buffer): number => {
    pauses = 0;
    sent = fromCallback((done) => write(view, "buffer" as BufferEncoding, (error) => done(error ?? null)));
    sent.catch(() => {});
    return view.length;
  };
  return {
    most: Infinity,
    written: 0,
    *ready() {
      yield { sync() {}, async: () => whileWanted(sent, check) };
    },
    sync(view) {
      if (encryptsAtOnce) return start(view);
      // This window is lent for one call only, and the chunk needs one that can stay out until it is sent.
      if (pauses === MAX_PAUSES) {
        throw new LockbufError("BUSY", "No window came free for this write. Dispose secrets, or end other writes.");
      }
      sent = pause(pauses++);
      throw systemError("EAGAIN", "write");
    },
    async async(view) {
      const count = start(view);
      if (encryptsAtOnce) return count;
      await whileWanted(sent, check).catch(async (error) => {
        // Closing cancels the write, and only then may its bytes be wiped.
        if (!stream.closed) await fromCallback((done) => stream.destroy().once("close", () => done(null)));
        throw error;
      });
      return count;
    },
  };
}

async function send(stream: Target, write: Write, held: Held): Promise<void> {
  const { check } = held;
  // Before the handshake, Node would set a copy aside.
  for (let round = 0; isConnecting(stream); check()) await pause(round++);
  const fd = descriptorOf(stream) ?? stream.fd;
  const outlet = typeof fd === "number" ? throughDescriptor(stream, fd, check) : throughHandle(stream, write, check);
  try {
    await runAsync(writeChunks(held, outlet));
    if (typeof fd !== "number") await runAsync(outlet.ready());
  } catch (error) {
    // The system tells of a reset only once. The socket's reader would meet a clean end.
    const isSocket = typeof fd === "number" && stream.fd === undefined;
    if (isSocket && (error as NodeJS.ErrnoException).syscall) stream.destroy(error as Error);
    // What follows must not be taken for the rest of the secret.
    if (outlet.written > 0) stream.destroy();
    throw error;
  }
}

export async function intoStream(stream: Target, held: Held): Promise<void> {
  if (!writesUnchanged(stream)) {
    const expected = "a path, a descriptor, a socket, a child's stdin or a file stream";
    throw wrongType("target", `${expected}: any other stream may keep its chunk`, stream);
  }
  const closed = (): Error => errorOf(stream) ?? systemError("EPIPE", "write");
  const check = (): void => {
    held.check();
    if (stream.destroyed) throw closed();
  };
  try {
    if (!stream.writable) throw closed();
    await inTurn(stream, check, (write) => send(stream, write, { ...held, check }));
  } catch (error) {
    // A purge that cuts off one write destroys the stream under the writes behind it.
    held.check();
    // That code only says that there was an earlier failure.
    throw withPath(codeOf(error) === "ERR_STREAM_DESTROYED" ? closed() : error, pathOf(stream));
  }
}
