// The one file that loads the AssemblyScript arena. Its code is a string in the JavaScript, so that
// bundlers have no file to lose.

import { ARENA_WASM } from "../generated/arena-wasm";
import { noWebAssembly } from "./refusals";

export const WASM_PAGE = 1 << 16;
/** The results of assembly/slots.ts that are no offset. */
export const NO_ROOM = 0;
export const STALE = -1;

/** The functions of assembly/index.ts, where they are documented. Booleans come back as 0 or 1. */
export interface ArenaCode {
  init(pageSize: number, metadataBytes: number, start: number, pages: number): number;
  takeRun(pages: number): number;
  giveRun(offset: number, pages: number): void;
  freeRuns(): number;
  alloc(size: number, stamp: number): number;
  addSlab(offset: number, size: number, stamp: number): number;
  allocRun(offset: number, pages: number, size: number, stamp: number): number;
  free(slot: number, stamp: number): number;
  flushCachedSlot(): number;
  capacity(slot: number, stamp: number): number;
  shorten(slot: number, stamp: number, pages: number): void;
  resize(slot: number, stamp: number, size: number): number;

  wipe(at: number, length: number): void;
  equal(a: number, b: number, length: number): number;
  encode(at: number, size: number, length: number, width: number, urlSafe: boolean): void;
  decode(to: number, from: number, length: number, width: number, state: number): number;
  checkUtf8(from: number, length: number): number;
  cleanText(to: number, from: number, length: number): number;
  fromUtf16(to: number, from: number, length: number, bigEndian: boolean): number;
}

let compiled: WebAssembly.Module | undefined;

export function requireWebAssembly(): WebAssembly.Module {
  try {
    compiled ??= new WebAssembly.Module(Buffer.from(ARENA_WASM, "base64"));
    return compiled;
  } catch (cause) {
    throw noWebAssembly(cause);
  }
}

export function instantiate(memory: WebAssembly.Memory): ArenaCode {
  return new WebAssembly.Instance(requireWebAssembly(), { env: { memory } }).exports as ArenaCode;
}
