// An arena: the AssemblyScript allocator in a region. A run is a range of whole pages. A run is locked before
// any slot is placed in it, and returns to the allocator's free list only after it has been unlocked.

import { corrupted, disposed, fromAddon, type LockbufError } from "../base/errors";
import { needStack } from "../base/stack";
import { addon, pageSize, type RegionHandle, roundUp } from "../native/addon";
import { type ArenaCode, instantiate, WASM_PAGE } from "../native/wasm";
import { idleAllowance, type LockPolicy, tryLock } from "./budget";
import { type Backend, closeRegion, noAddressSpace, openRegion, releasePages, tooManyGuards } from "./region";

/** Each hole among locked pages costs two of the kernel's 65,530 mappings. Past this many, empty pages stay locked. */
const MAX_HOLES = 256;

/** Keeps the totals of a heap's arenas. */
export interface Owner {
  lockedBytes: number;
  unlockedBytes: number;
  /** Says that a slot was freed, so that trimming may find something. */
  trimLater(): void;
}

interface Run {
  readonly offset: number;
  readonly pages: number;
}

interface Contents {
  readonly region: RegionHandle;
  readonly code: ArenaCode;
  readonly bytes: Buffer;
}

/** A slot that tasks still need, and whether it has been freed meanwhile. */
interface Hold {
  readonly size: number;
  count: number;
  freed: boolean;
}

export function freedSlotWritten(): LockbufError {
  return corrupted("Freed secure memory was written to");
}

export class Arena {
  readonly id: number;
  readonly address: bigint;
  readonly dataBytes: number;
  lockedBytes = 0;
  /** Whether the next free must call `slotFreed`: it is the first since a trim, or some pages have no lock. */
  reportsFrees = true;
  /** Once it is closed, every slot counts as disposed. Tasks can still read the slots that they hold. */
  closed = false;
  /** The slots that tasks hold, by offset. Undefined while there are none. */
  holds: Map<number, Hold> | undefined = undefined;
  /** Dropped on closing, so that a stale secret does not keep the memory's address space reserved. */
  #open: Contents | undefined;
  /** Empty runs that are still locked, oldest first. */
  #idle: Run[] = [];
  #idleBytes = 0;
  readonly #unlockedRuns = new Set<number>();
  private lastStamp = 1;

  constructor(
    private readonly owner: Owner,
    backend: Backend,
    atLeast: number,
  ) {
    const page = pageSize();
    const regionBytes = roundUp(atLeast + 2 * page, WASM_PAGE);
    // A quarter for the tags, a little for the page records, and the lists. Untouched, they cost nothing.
    const metadataBytes = roundUp(regionBytes / 4 + regionBytes / 128, WASM_PAGE) + WASM_PAGE;
    const region = openRegion("arena", backend, metadataBytes, metadataBytes + regionBytes);
    this.id = region.id;
    this.address = region.address;
    this.dataBytes = regionBytes - 2 * page;
    const code = instantiate(region.memory);
    if (!code.init(page, metadataBytes, metadataBytes + page, this.dataBytes / page))
      throw corrupted("The arena does not fit");
    code.giveRun(metadataBytes + page, this.dataBytes / page);
    this.#open = { region, code, bytes: Buffer.from(region.memory.buffer) };
  }

  get code(): ArenaCode {
    if (this.#open === undefined) throw disposed();
    return this.#open.code;
  }

  get bytes(): Buffer {
    if (this.#open === undefined) throw disposed();
    return this.#open.bytes;
  }

  /** Stamps are odd, so that none is 0. */
  newStamp(): number {
    this.lastStamp = (this.lastStamp + 2) & 0xffff;
    return this.lastStamp;
  }

  isLocked(offset: number): boolean {
    return !this.#unlockedRuns.has(offset - (offset % pageSize()));
  }

  /** The offset of an idle run of exactly this length, or 0. */
  takeIdle(pages: number): number {
    const index = this.#idle.findLastIndex((run) => run.pages === pages);
    if (index < 0) return 0;
    this.#idleBytes -= pages * pageSize();
    return (this.#idle.splice(index, 1)[0] as Run).offset;
  }

  /** The offset of newly locked pages, or 0 if there is no room. Isolated pages get guard pages and no access. */
  takeFresh(pages: number, isolated: boolean, policy: LockPolicy): number {
    needStack();
    const guards = isolated ? 1 : 0;
    const run = this.code.takeRun(pages + 2 * guards);
    if (!run) return 0;
    const offset = run + guards * pageSize();
    try {
      this.#acquire(offset, pages * pageSize(), policy);
    } catch (error) {
      this.code.giveRun(run, pages + 2 * guards);
      throw error;
    }
    if (isolated) this.#isolate(offset, pages);
    return offset;
  }

  #acquire(offset: number, bytes: number, policy: LockPolicy): void {
    const refusal = tryLock(() => addon().acquirePages(this.id, offset, bytes, true), policy, bytes);
    if (refusal) {
      policy.refused(bytes, refusal);
      addon().acquirePages(this.id, offset, bytes, false);
      this.#unlockedRuns.add(offset);
      this.reportsFrees = true;
    }
    this.#count(bytes, !refusal);
  }

  #count(bytes: number, locked: boolean): void {
    if (locked) this.lockedBytes += bytes;
    if (locked) this.owner.lockedBytes += bytes;
    else this.owner.unlockedBytes += bytes;
  }

  #isolate(offset: number, pages: number): void {
    if (!addon().countIsolated(this.id, true)) {
      this.#giveGuardsBack(offset, pages);
      throw tooManyGuards();
    }
    try {
      this.protect(offset - pageSize(), 1, false);
      this.protect(offset + pages * pageSize(), 1, false);
      this.protect(offset, pages, false);
    } catch (error) {
      this.retireIsolated(offset, pages);
      throw error;
    }
  }

  protect(offset: number, pages: number, accessible: boolean): void {
    try {
      addon().protectPages(this.id, offset, pages * pageSize(), accessible);
    } catch (error) {
      throw noAddressSpace(fromAddon(error));
    }
  }

  /** Takes back a run that has become empty. */
  retire(offset: number, pages: number): void {
    const bytes = pages * pageSize();
    const unlockNow = !this.isLocked(offset) || (bytes > idleAllowance() && this.code.freeRuns() < MAX_HOLES);
    if (unlockNow && this.#release({ offset, pages })) return;
    this.#idle.push({ offset, pages });
    this.#idleBytes += bytes;
    // When almost no page is in use, unlocking all the idle runs merges the holes.
    if (this.#idleBytes + pageSize() >= this.lockedBytes && this.#idle.length > MAX_HOLES) this.trim();
    this.#evict();
  }

  /** Unlocks the oldest idle runs, until the others are within the allowance. */
  #evict(): void {
    while (this.#idleBytes > idleAllowance() && this.code.freeRuns() < MAX_HOLES) {
      const run = this.#idle[0] as Run;
      if (!this.#release(run)) return;
      this.#idle.shift();
      this.#idleBytes -= run.pages * pageSize();
    }
  }

  retireIsolated(offset: number, pages: number): void {
    addon().countIsolated(this.id, false);
    this.protect(offset - pageSize(), pages + 2, true);
    this.#giveGuardsBack(offset, pages);
  }

  #giveGuardsBack(offset: number, pages: number): void {
    this.code.giveRun(offset - pageSize(), 1);
    this.code.giveRun(offset + pages * pageSize(), 1);
    this.retire(offset, pages);
  }

  /** Called after a free that emptied a run, and after any free while `reportsFrees` is set. */
  slotFreed(): void {
    this.reportsFrees = this.#unlockedRuns.size > 0;
    // An unlocked slot must not stay cached: the next secret should try for a lock again.
    if (this.reportsFrees) this.#flushCachedSlot();
    this.owner.trimLater();
  }

  #flushCachedSlot(): void {
    const emptied = this.code.flushCachedSlot();
    if (emptied) this.retire(emptied, 1);
  }

  /** Unlocks every empty page. Going in address order keeps the number of holes from peaking on the way. */
  trim(): void {
    this.#flushCachedSlot();
    this.reportsFrees = true;
    const idle = this.#idle.sort((a, b) => a.offset - b.offset);
    this.#idle = idle.filter((run) => !this.#release(run));
    this.#idleBytes = this.#idle.reduce((bytes, run) => bytes + run.pages * pageSize(), 0);
  }

  #release({ offset, pages }: Run): boolean {
    const bytes = pages * pageSize();
    if (!releasePages(this.id, offset, bytes)) return false;
    this.#count(-bytes, !this.#unlockedRuns.delete(offset));
    this.code.giveRun(offset, pages);
    return true;
  }

  /** Wipes and unlocks everything but what is held. Whoever releases the last hold calls this again. */
  close(): void {
    this.closed = true;
    if (this.holds && keepOnly(this.id, this.holds)) return;
    closeRegion(this.id);
    this.holds = undefined;
    this.#open = undefined;
  }
}

/** Wipes all but the held slots. Returns false if the system refuses, and the caller then wipes those too. */
function keepOnly(region: number, holds: Map<number, Hold>): boolean {
  try {
    addon().keepOnly(region, Uint32Array.from([...holds].flatMap(([offset, { size }]) => [region, offset, size || 1])));
    return true;
  } catch (error) {
    fromAddon(error);
    return false;
  }
}
