// All that lockbuf uses of Node's streams that is not public. tests/portable/stream-internals.test.js checks it on each
// version of Node. Pipes and terminals are sockets too.

import fs from "node:fs";
import type { Readable, Writable } from "node:stream";
import { builtin } from "../base/host";
import { fromCallback, WINDOWS } from "../io/steps";
import { whileWanted } from "../io/waiting";

/** Bun and Deno have sockets of the same shape, which work in other ways. */
export const ON_NODE = !process.versions.bun && !process.versions.deno;

interface Handle {
  /** Negative on Windows. */
  fd?: number;
  /** The socket's own note of whether it has started reading. It starts only while this is false. */
  reading?: boolean;
  readStart(): void;
  readStop(): void;
  useUserBuffer?(buffer: Uint8Array): void;
}

type Inside = (Readable | Writable) & {
  fd?: unknown;
  /** Where a file stream is, if it was given a start. */
  pos?: number;
  bytesRead?: number;
  bytesWritten?: number;
  connecting?: boolean;
  encrypted?: boolean;
  isTTY?: boolean;
  isRaw?: boolean;
  _handle?: Handle | null;
  /** While this is set, the stream does not ask for more data. */
  _readableState?: { reading: boolean };
  _isStdio?: boolean;
  _secureEstablished?: boolean;
  /** Restarts the idle timeout. */
  _unrefTimer?(): void;
};

/** The method by which a stream moves bytes in one direction. */
type Way = "_read" | "_write";

/** False for a subclass or a mock with a `way` of its own, which may change the bytes, or keep them. */
function isPlain(stream: object, kind: { prototype: object }, way: Way): boolean {
  const inherits = Object.prototype.isPrototypeOf.call(kind.prototype, stream);
  return inherits && Reflect.get(stream, way) === Reflect.get(kind.prototype, way);
}

function isSocket(stream: object, way: Way): boolean {
  return isPlain(stream, builtin("node:net").Socket, way);
}

/** The descriptor that carries a socket's bytes as they are, if there is one. */
export function descriptorOf(socket: Inside): number | undefined {
  const fd = ON_NODE && !socket.encrypted ? socket._handle?.fd : undefined;
  return fd !== undefined && fd >= 0 ? fd : undefined;
}

function symbolOf(stream: object, name: string): symbol | undefined {
  return Object.getOwnPropertySymbols(stream).find(({ description }) => description === name);
}

/** One whose `fs` option is another file system has descriptors that mean nothing to this one. */
function isFileStream(stream: object, way: Way): boolean {
  const inner = (name: string): Partial<typeof fs> | undefined => {
    const key = symbolOf(stream, name);
    return key && Reflect.get(stream, key);
  };
  const [kind, call] = way === "_read" ? [fs.ReadStream, "read" as const] : [fs.WriteStream, "write" as const];
  return isPlain(stream, kind, way) && (inner("kHandle") !== undefined || (inner("kFs") ?? fs)[call] === fs[call]);
}

/** The file of a file stream that opened it by name. */
export function pathOf(stream: object): fs.PathLike | undefined {
  return stream instanceof fs.ReadStream || stream instanceof fs.WriteStream ? stream.path : undefined;
}

/** On Windows, Electron puts an empty stream in the place of standard input. */
export function isEmptyStandIn(stream: Inside): boolean {
  return WINDOWS && "electron" in process.versions && stream.fd === undefined && stream === process.stdin;
}

/** Includes the TLS handshake. */
export function isConnecting(stream: Inside): boolean {
  return Boolean(stream.connecting || (stream.encrypted && !stream._secureEstablished));
}

/** The chunks that a stream has yet to deliver. */
export function bufferedChunks(stream: Readable & { readableBuffer?: Iterable<unknown> }): Iterable<unknown> {
  return stream.readableBuffer ?? [];
}

/** Makes a system call in a stream's stead, and keeps the stream's position, byte count and idle timeout in step. */
export function advance(stream: Inside, total: "bytesRead" | "bytesWritten", call: (at: number | null) => number) {
  const count = call(stream.pos ?? null);
  if (stream.pos !== undefined) stream.pos += count;
  // A socket's counts are its handle's, and cannot be set.
  if (!stream._handle && stream[total] !== undefined) stream[total] += count;
  stream._unrefTimer?.();
  return count;
}

/** The size of a socket's own read buffer, of which there is one for each read in progress. */
const OWN_BUFFER_BYTES = 16 << 10;

/**
 * Node reads into a large buffer, copies the chunk out, and frees the buffer unwiped. This gives a socket one of its own,
 * as the `onread` option would have, and wipes it after each read. It is no loan, since the handle keeps its address for
 * as long as the peer is silent, also through a purge. Bytes are in it only while the event loop passes them on.
 */
export function readThroughOwnBuffer(socket: Readable & Inside): void {
  const [bufferKey, callbackKey] = [symbolOf(socket, "kBuffer"), symbolOf(socket, "kBufferCb")];
  if (!bufferKey || !callbackKey || Reflect.get(socket, bufferKey) || !socket._handle?.useUserBuffer) return;
  const buffer = Buffer.alloc(OWN_BUFFER_BYTES);
  const onRead = (count: number): boolean => {
    // Outside V8's heap, where it would be moved, and outside Node's pool. The stream's reader wipes it.
    const chunk = Buffer.from(new ArrayBuffer(count));
    buffer.copy(chunk, 0, 0, count);
    buffer.fill(0, 0, count);
    return socket.push(chunk);
  };
  Object.assign(socket, { [bufferKey]: buffer, [callbackKey]: onRead });
  socket._handle.useUserBuffer(buffer);
}

/** How to undo `takeOverReading`, for each stream. */
const takeovers = new WeakMap<Readable, () => void>();

function forgetRequest({ _readableState: state }: Inside): void {
  if (state) state.reading = false;
}

/** Leaves a stream idle: it reads its descriptor again only once somebody asks it for data. */
export function handBackReading(stream: Readable & Inside): void {
  takeovers.get(stream)?.();
  takeovers.delete(stream);
  // Deno stops the handle of any socket that is paused.
  if (stream._handle?.reading === false) forgetRequest(stream);
}

/** Has a stream read its descriptor no more, and says how much is left of its range. Undefined if it has none. */
export async function takeOverReading(stream: Readable & Inside): Promise<{ fd: number; left: number } | undefined> {
  if (ON_NODE && isFileStream(stream, "_read")) {
    let asked = false;
    takeovers.set(stream, () => {
      Reflect.deleteProperty(stream, "_read");
      if (asked) forgetRequest(stream);
    });
    // The stream asks for data once its file is open and no read is in flight.
    await fromCallback((done) => Object.assign(stream, { _read: () => done(null) }));
    asked = true;
    return { fd: stream.fd as number, left: Reflect.get(stream, "end") + 1 - (stream.pos ?? stream.bytesRead ?? 0) };
  }
  if (!isSocket(stream, "_read")) return undefined;
  if (stream.connecting) await fromCallback((done) => stream.once("connect", () => done(null)));
  const [fd, handle] = [descriptorOf(stream), stream._handle];
  // A terminal is left to Node, since it can be read again after its end.
  if (!handle || stream.isTTY) return undefined;
  if (fd === undefined) {
    // The pipes and sockets of Windows. TLS has copies of its own, which no buffer would prevent.
    if (ON_NODE && !stream.encrypted) readThroughOwnBuffer(stream);
    return undefined;
  }
  handle.readStop();
  handle.reading = true;
  takeovers.set(stream, () => {
    handle.reading = false;
  });
  return { fd, left: Infinity };
}

/** This thread's sockets and terminals, among other things. */
export function activeStreams(): (Readable & Inside)[] {
  return (process as { _getActiveHandles?(): Readable[] })._getActiveHandles?.() ?? [];
}

/** Stops streams from reading for a while. `pause` has no effect on some, and emits an event that the app sees. */
export class Suspension {
  readonly #handles = new Set<Handle>();

  /** False for a stream that cannot be stopped this way. */
  add({ _handle: handle }: Inside): boolean {
    if (!handle?.readStop) return false;
    if (handle.reading) {
      handle.readStop();
      this.#handles.add(handle);
    }
    return true;
  }

  resume(): void {
    for (const handle of this.#handles) if (handle.reading) handle.readStart();
  }
}

export type Write = Writable["_write"];

/** A stream that has places held in its queue. */
interface Queue {
  /** The stream's own way of writing. */
  write: Write;
  /** What to do when each place is reached. */
  turns: Map<unknown, (end: () => void) => void>;
  undo(): void;
}

const queues = new WeakMap<Writable, Queue>();

/** Whether a stream sends its chunks as they are, and keeps none. */
export function writesUnchanged(stream: Writable & Inside): boolean {
  if (queues.has(stream) || (stream._isStdio && typeof stream.fd === "number")) return true;
  return isSocket(stream, "_write") || isFileStream(stream, "_write");
}

function intercept(stream: Writable): Queue {
  const own = (["_write", "_writev"] as const).map(
    (name) => [name, Object.getOwnPropertyDescriptor(stream, name)] as const,
  );
  const [write, turns] = [stream._write.bind(stream), new Map<unknown, (end: () => void) => void>()];
  // The rejection tells of a failure, so its event need not end the process.
  const ignore = (): void => {};
  stream.on("error", ignore);
  const undo = (): void => {
    queues.delete(stream);
    if (!stream.errored) stream.off("error", ignore);
    for (const [name, was] of own) was ? Object.defineProperty(stream, name, was) : delete stream[name];
  };
  const _write: Write = (chunk, encoding, end) => {
    const turn = turns.get(chunk);
    return turn ? turn(end) : write(chunk, encoding, end);
  };
  Object.assign(stream, { _write, _writev: undefined });
  queues.set(stream, { write, turns, undo });
  return { write, turns, undo };
}

/** Runs `work` after the stream's earlier writes, and keeps later ones, and its end, waiting until then. */
export async function inTurn(
  stream: Writable,
  check: () => void,
  work: (write: Write) => Promise<void>,
): Promise<void> {
  const { write, turns, undo } = queues.get(stream) ?? intercept(stream);
  const place = Buffer.alloc(0);
  let endTurn: (() => void) | undefined;
  try {
    const reached = fromCallback<void>((done) => {
      turns.set(place, (end) => {
        endTurn = end;
        done(null);
      });
      // Not a `write` that was put on the stream itself to capture output: the place would never be reached.
      const { write: enqueue } = ON_NODE ? (Object.getPrototypeOf(stream) as Writable) : stream;
      Reflect.apply(enqueue, stream, [place, (error?: Error) => error && done(error)]);
    });
    await whileWanted(reached, check);
    await work(write);
  } finally {
    turns.delete(place);
    if (turns.size === 0) undo();
    endTurn?.();
  }
}

/** A stream's failure, for a rejection to tell of. Its event may be yet to come, and need not end the process. */
export function errorOf(stream: Readable | Writable): Error | null {
  if (stream.errored && stream.listenerCount("error") === 0) (stream as Readable).on("error", () => {});
  return stream.errored;
}

/** By its shape, as Node's own checks go: it may come from another copy of the streams library. */
export function isStream(value: unknown, method: "read" | "write"): boolean {
  const stream = value as Record<string, unknown> | undefined;
  return (
    typeof stream?.[method] === "function" && typeof stream.on === "function" && typeof stream.destroy === "function"
  );
}
