// The arena: arithmetic on one wasm memory. It makes no system call, imports no function, allocates
// nothing for itself, and does not know which pages are locked.
//
// The caller takes a run of pages, locks it, and has it made into a slab of small slots or into one
// large slot. `free` says when a run has become empty; the caller unlocks it and gives it back.

export { equal, wipe } from "./bytes";
export { decode, encode } from "./codec";
export { init } from "./layout";
export { freeRuns, giveRun, takeRun } from "./runs";
export { addSlab, alloc, allocRun, capacity, flushCachedSlot, free, resize, shorten } from "./slots";
export { checkUtf8, cleanText, fromUtf16 } from "./text";
