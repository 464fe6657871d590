// lockbuf/posix: locks on buffers and wasm memories that lockbuf does not own.

import { types } from "node:util";
import { checkOptions } from "./api/options";
import { checkFlag, checkInteger, wrongValue } from "./base/arguments";
import { systemError, withSystemErrors } from "./base/errors";
import type { Bytes } from "./base/types";
import { checkBytes, viewOf } from "./calls/caller-bytes";
import { addon, addonIfAny } from "./native/addon";

/** Importing must not throw, so on a platform with no binary this is the usual 4096. Every call there throws. */
export const pageSize: number = addonIfAny()?.pageSize() ?? 4096;

/** A WebAssembly.Memory. TypeScript knows that name only with the DOM's declarations. */
interface WasmMemory {
  readonly buffer: ArrayBuffer;
  grow(pages: number): number;
}

type Pin = Disposable & { dispose(): void };

/** A wasm memory's addresses have 32 bits. */
const MAX_MEMORY_BYTES = 2 ** 32;

/** What each pin holds now. This keeps it alive, whatever becomes of the pin. */
const pinned = new Map<number, () => Uint8Array>();

function mapped(bytes: Bytes, syscall: string): Uint8Array {
  const view = viewOf(checkBytes("bytes", bytes));
  if (!view) throw systemError("ENOMEM", syscall);
  return view;
}

/** Any cipher call leaves an idle stack locked, which must not be why a caller's lock is refused. */
function withRoom<T>(lock: () => T): T {
  try {
    return lock();
  } catch {
    addon().closeIdleWorkspaces();
    return withSystemErrors(lock);
  }
}

/** POSIX mlock on the pages under `bytes`. Throws as node:fs does: code, errno, syscall. */
export function mlock(bytes: Bytes): void {
  const view = mapped(bytes, "mlock");
  withRoom(() => addon().mlock(view));
}

/** POSIX munlock: one call undoes any number of mlock calls. Pins and secrets stay locked. */
export function munlock(bytes: Bytes): void {
  const view = mapped(bytes, "munlock");
  withSystemErrors(() => addon().munlock(view));
}

/** Asks the engine's own getter, which takes a memory of any realm and nothing else. */
function bufferOf(memory: unknown): ArrayBuffer | undefined {
  try {
    return Reflect.get(WebAssembly.Memory.prototype, "buffer", memory);
  } catch {
    return undefined;
  }
}

function pinMemory(memory: unknown, maxBytes: unknown, zeroize: boolean): Pin & { readonly locked: boolean } {
  const view = () => new Uint8Array(bufferOf(memory) as ArrayBuffer);
  if (types.isSharedArrayBuffer(bufferOf(memory))) throw wrongValue("memory", "one that is not shared");
  if (view().length === 0) throw wrongValue("memory", "at least one page long");
  const max = maxBytes === undefined ? 0 : checkInteger("options.maxBytes", maxBytes, MAX_MEMORY_BYTES);
  // The addon rounds it up to a whole page.
  const id = withRoom(() => addon().pinMemory(view(), Math.min(max, MAX_MEMORY_BYTES - 1)));
  if (id === null) throw wrongValue("memory", "another library's, not one of lockbuf's own");
  return {
    ...hold(id, view, zeroize),
    get locked() {
      return pinned.has(id) && addon().pinCovers(id, view());
    },
  };
}

/**
 * Another library's whole wasm memory: locked, and out of dumps and forks. `maxBytes` (default: its size now)
 * is how far its growth is covered, where the system can do that; `locked` says whether all of it still is.
 * With `zeroize`, disposing the pin destroys the library's instance too. A purge leaves it alone.
 */
export function pin(
  memory: WasmMemory,
  options?: { maxBytes?: number; zeroize?: boolean },
): Pin & { readonly locked: boolean };
/** A counted lock: keeps `bytes` alive and its pages locked until disposed. */
export function pin(bytes: Bytes, options?: { zeroize?: boolean }): Pin;
export function pin(target: Bytes | WasmMemory, options?: { maxBytes?: number; zeroize?: boolean }): Pin {
  const given = checkOptions("pin", options);
  const zeroize = checkFlag("options.zeroize", given.zeroize);
  if (!ArrayBuffer.isView(target) && bufferOf(target)) return pinMemory(target, given.maxBytes, zeroize);
  const view = mapped(target as Bytes, "mlock");
  if (given.maxBytes !== undefined) throw wrongValue("options.maxBytes", "left out, unless a wasm memory is pinned");
  const id = withRoom(() => addon().pin(view));
  return hold(id, () => view, zeroize);
}

/** The bytes of a detached buffer are out of reach, and may be somebody else's by now. */
function warnOfDetached(): void {
  const message =
    "A pinned buffer was detached, so its bytes could not be zeroized. " +
    "If it is a wasm memory's, which growing detaches, pin the WebAssembly.Memory itself.";
  process.emitWarning(message, { type: "LockbufWarning", code: "LOCKBUF_NOT_ZEROIZED" });
}

function hold(id: number, view: () => Uint8Array, zeroize: boolean): Pin {
  const wipes = zeroize && view().length > 0;
  pinned.set(id, view);
  const dispose = (): void => {
    const held = pinned.get(id)?.();
    if (!held) return;
    if (wipes && held.length > 0) held.fill(0);
    else if (wipes) warnOfDetached();
    withSystemErrors(() => addon().unpin(id));
    pinned.delete(id);
  };
  return { dispose, [Symbol.dispose]: dispose };
}
