// Slots. One of up to half a page shares a slab, a single page, with others of its class; a larger one
// has a run to itself. A class is all the sizes of which equally many fit in a page.
//
// A handle is generation × 2³² + offset. Every byte outside a live secret is zero, and is checked
// when it is handed out and, as a slot's slack, when the slot is freed.

import { wasZero, wipe } from "./bytes";
import {
  dataEnd,
  dataStart,
  GRANULE,
  GRANULE_SHIFT,
  link,
  pageAt,
  pageSize,
  SLAB_LISTS,
  tagAt,
  unlink,
} from "./layout";

const NO_ROOM: i32 = 0;
const STALE: i32 = -1;
const CORRUPTED: i32 = -2;
const DONE: i32 = 1;

/** The slab that became empty last. It stays, so that alloc and free in turn never change a page. */
let spare: u32 = 0;

function slotsPerPage(size: u32): u32 {
  return (pageSize >> GRANULE_SHIFT) / max<u32>(1, (size + GRANULE - 1) >> GRANULE_SHIFT);
}

function listOf(slots: u32): u32 {
  return SLAB_LISTS + slots * 4;
}

function issue(slot: u32): f64 {
  const tag = tagAt(slot);
  tag.generation++;
  return f64((i64(tag.generation) << 32) | i64(slot));
}

/** The slot of a live handle, or 0. */
function slotOf(handle: f64): u32 {
  const slot = u32(i64(handle));
  const generation = i64(handle) >> 32;
  const inside = slot >= dataStart && slot < dataEnd && !(slot & (GRANULE - 1));
  return inside && generation & 1 && generation === i64(tagAt(slot).generation) ? slot : 0;
}

function sizeOf(slot: u32): u32 {
  return pageAt(slot).slots ? tagAt(slot).value : pageAt(slot).used;
}

/** A small slot from a slab that has room: a handle, NO_ROOM or CORRUPTED. */
export function alloc(size: u32): f64 {
  if (size > pageSize >> 1) return NO_ROOM;
  const list = listOf(slotsPerPage(size));
  const offset = load<u32>(list);
  if (!offset) return NO_ROOM;
  const slab = pageAt(offset);
  const slot = slab.freed ? slab.freed : slab.fresh;
  if (!wasZero(slot, slab.slotSize)) return CORRUPTED;

  const tag = tagAt(slot);
  if (!slab.freed) slab.fresh += slab.slotSize;
  else slab.freed = tag.value ? offset + ((u32(tag.value) - 1) << GRANULE_SHIFT) : 0;
  if (++slab.used === slab.slots) unlink(list, offset);
  tag.value = u16(size);
  return issue(slot);
}

/** Makes a taken page into a slab for `size`, and allocates from it: a handle or CORRUPTED. */
export function addSlab(offset: u32, size: u32): f64 {
  if (!wasZero(offset, pageSize)) return CORRUPTED;
  const slab = pageAt(offset);
  slab.slots = slotsPerPage(size);
  slab.slotSize = (pageSize / slab.slots) & ~(GRANULE - 1);
  slab.used = 0;
  slab.freed = 0;
  slab.fresh = offset;
  link(listOf(slab.slots), offset);
  return alloc(size);
}

/** Makes taken pages into one slot: a handle or CORRUPTED. */
export function allocRun(offset: u32, pages: u32, size: u32): f64 {
  if (!wasZero(offset, pages * pageSize)) return CORRUPTED;
  const first = pageAt(offset);
  first.slots = 0;
  first.slotSize = pages * pageSize;
  first.used = size;
  return issue(offset);
}

/**
 * Wipes and frees a slot. Returns STALE, or the offset of a run that is now empty, or 0 for none;
 * plus 1 if the slot's slack had been written to.
 */
export function free(handle: f64): i32 {
  const slot = slotOf(handle);
  if (!slot) return STALE;
  const page = pageAt(slot);
  const tag = tagAt(slot);
  // Wiped before the check, so that no byte of the secret is loaded into a register.
  wipe(slot, sizeOf(slot));
  const checked = sizeOf(slot) & ~(GRANULE - 1);
  const tampered = i32(!wasZero(slot + checked, page.slotSize - checked));
  tag.generation++;
  if (!page.slots) return slot + tampered;

  const offset = slot & ~(pageSize - 1);
  tag.value = page.freed ? u16(((page.freed - offset) >> GRANULE_SHIFT) + 1) : 0;
  page.freed = slot;
  if (page.used-- === page.slots) link(listOf(page.slots), offset);
  if (page.used || spare === offset) return tampered;
  const emptied = takeSpare();
  spare = offset;
  return emptied + tampered;
}

/** Gives up the spare slab. Returns its offset, or 0 if there is none that is still empty. */
export function takeSpare(): u32 {
  const offset = spare;
  spare = 0;
  if (!offset || pageAt(offset).used) return 0;
  unlink(listOf(pageAt(offset).slots), offset);
  return offset;
}

/** The most that a slot can be resized to, or STALE. */
export function capacity(handle: f64): i32 {
  const slot = slotOf(handle);
  return slot ? pageAt(slot).slotSize : STALE;
}

/** Resizes in place, wiping what it cuts: DONE, NO_ROOM, STALE or CORRUPTED. */
export function resize(handle: f64, size: u32): i32 {
  const slot = slotOf(handle);
  if (!slot) return STALE;
  const page = pageAt(slot);
  const before = sizeOf(slot);
  if (size > page.slotSize) return NO_ROOM;
  if (size < before) wipe(slot + size, before - size);
  else if (!wasZero(slot + before, size - before)) return CORRUPTED;
  if (page.slots) tagAt(slot).value = u16(size);
  else page.used = size;
  return DONE;
}
