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

/** The small slot freed last. It stays out of its slab, so that alloc and free in turn touch no list and no page. */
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
  const slots = slotsPerPage(size);
  const slot = spare && pageAt(spare).slots === slots ? spare : firstFree(slots);
  if (!slot) return NO_ROOM;
  if (!wasZero(slot, pageAt(slot).slotSize)) return CORRUPTED;
  if (slot === spare) spare = 0;
  else takeFromSlab(slot);
  tagAt(slot).value = u16(size);
  return issue(slot);
}

function firstFree(slots: u32): u32 {
  const offset = load<u32>(listOf(slots));
  if (!offset) return 0;
  return pageAt(offset).freed ? pageAt(offset).freed : pageAt(offset).fresh;
}

function takeFromSlab(slot: u32): void {
  const offset = slot & ~(pageSize - 1);
  const slab = pageAt(slot);
  const next = u32(tagAt(slot).value);
  if (slab.freed) slab.freed = next ? offset + ((next - 1) << GRANULE_SHIFT) : 0;
  else slab.fresh += slab.slotSize;
  if (++slab.used === slab.slots) unlink(listOf(slab.slots), offset);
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
  const size = sizeOf(slot);
  // Wiped before the check, so that no byte of the secret is loaded into a register.
  wipe(slot, size);
  const tampered = i32(size < page.slotSize && !wasZero(slot + size, page.slotSize - size));
  tagAt(slot).generation++;
  if (!page.slots) return slot + tampered;
  const emptied: u32 = spare ? returnSpare() : 0;
  spare = slot;
  return emptied + tampered;
}

/** Puts the spare slot back in its slab. Returns the slab's offset if that is now empty, else 0. */
export function returnSpare(): u32 {
  const slot = spare;
  if (!slot) return 0;
  spare = 0;
  const offset = slot & ~(pageSize - 1);
  const slab = pageAt(slot);
  tagAt(slot).value = slab.freed ? u16(((slab.freed - offset) >> GRANULE_SHIFT) + 1) : 0;
  slab.freed = slot;
  if (slab.used-- === slab.slots) link(listOf(slab.slots), offset);
  if (slab.used) return 0;
  unlink(listOf(slab.slots), offset);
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

/** Cuts a large slot down to `pages`, which hold all its bytes. The caller takes back the others. */
export function shorten(handle: f64, pages: u32): void {
  const slot = slotOf(handle);
  if (slot) pageAt(slot).slotSize = pages * pageSize;
}
