import { codeOf, fromAddon, LockbufError } from "../base/errors";
import { addon, type RegionHandle } from "../native/addon";
import { requireWebAssembly } from "../native/wasm";

export type Backend = "mlock" | "secretmem";

function noSecretmem(cause: Error): LockbufError {
  const message = `The secretmem back end is not available here (${cause.message}). It needs Linux 5.14 or later, with memfd_secret enabled and allowed. Use backend "auto" to fall back on mlock.`;
  return new LockbufError("UNSUPPORTED", message, cause);
}

/** Asks the kernel only when told to: a seccomp filter may kill whoever calls memfd_secret. */
export function chooseBackend(wanted: Backend | "auto"): Backend {
  if (wanted === "mlock") return wanted;
  try {
    addon().trySecretmem();
    return "secretmem";
  } catch (error) {
    if (wanted === "auto") return "mlock";
    throw noSecretmem(fromAddon(error));
  }
}

export function noAddressSpace(cause: unknown): LockbufError {
  const message =
    "No address space is left for locked memory. Each heap and each running loan reserves 8 to 10 GiB of it: " +
    "dispose the heaps you no longer need. Under `ulimit -v`, start Node with --disable-wasm-trap-handler.";
  return new LockbufError("HEAP_FULL", message, cause);
}

export function tooManyGuards(): LockbufError {
  const message =
    "There are too many isolated secrets and unclaimed tickets: a process can have 16,384 together. " +
    "Dispose, seal or claim some.";
  return new LockbufError("HEAP_FULL", message);
}

/** A new wasm memory of `end` bytes, whose pages from `start` on belong to the addon. */
export function openRegion(kind: "arena" | "window", backend: Backend, start: number, end: number): RegionHandle {
  requireWebAssembly();
  const native = addon();
  try {
    return native.openRegion(kind === "window", backend === "secretmem", start, end);
  } catch (error) {
    if ((error as Error).name === "RangeError") throw noAddressSpace(error);
    if (codeOf(error) === "ERR_INVALID_ARG_VALUE") {
      throw new LockbufError("UNSUPPORTED", `lockbuf cannot run here: ${(error as Error).message}.`, error);
    }
    throw noAddressSpace(fromAddon(error));
  }
}

export function closeRegion(region: number): void {
  addon().closeRegion(region);
}

/** Wipes and unlocks pages. False if the system would not unlock them, which leaves them wiped and in use. */
export function releasePages(region: number, offset: number, length: number): boolean {
  try {
    addon().releasePages(region, offset, length);
    return true;
  } catch (error) {
    fromAddon(error);
    return false;
  }
}
