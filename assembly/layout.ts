// Where the metadata lives. All of it is out of band, below the data, in pages that are never locked:
//
//   | run bins | slab lists | a Page for each page | a Tag for each granule |   | data pages |

/** Slots start on, and are multiples of, 16 bytes: one SIMD register. */
export const GRANULE_SHIFT: u32 = 4;
export const GRANULE: u32 = 1 << GRANULE_SHIFT;

/** 32 list heads. The memoryBase in asconfig.json keeps the optimiser from assuming that the first KiB is unused. */
export const RUN_BINS: u32 = 64;
/** A list head for each count of slots in a page, up to 64 KiB pages of one-granule slots. */
export const SLAB_LISTS: u32 = 256;
const PAGES: u32 = SLAB_LISTS + (4096 + 16) * 4;
const PAGE_RECORD: u32 = 32;
const TAG_RECORD: u32 = 4;

export let pageSize: u32 = 0;
export let dataStart: u32 = 0;
export let dataEnd: u32 = 0;
let pageShift: u32 = 0;
let tags: u32 = 0;

@unmanaged
export class Page {
  /** The length of a free run, on its first and last page. 0 on every other page. */
  freePages: u32;
  /** Neighbours in a list of free runs, or of slabs with room, as offsets. */
  previous: u32;
  next: u32;
  slotSize: u32;
  /** How many slots a slab has. 0 for the first page of a large slot. */
  slots: u32;
  /** A slab's live slots, or a large slot's size. */
  used: u32;
  /** The slot freed last, which links to the one before. */
  freed: u32;
  /** The first slot that was never handed out, so that making a slab takes constant time. */
  fresh: u32;
}

@unmanaged
export class Tag {
  /** That of the live slot that starts here, or 0. */
  stamp: u16;
  /** A live small slot's size. For a freed one, 1 + the granule of the next in its page, or 0. */
  value: u16;
}

/** False if the metadata does not fit in the first `metadataBytes`. Every page starts out taken. */
export function init(page: u32, metadataBytes: u32, start: u32, pages: u32): bool {
  pageSize = page;
  pageShift = ctz(page);
  dataStart = start;
  dataEnd = start + pages * page;
  tags = PAGES + pages * PAGE_RECORD;
  return tags + ((dataEnd - dataStart) >> GRANULE_SHIFT) * TAG_RECORD <= metadataBytes;
}

export function pageAt(offset: u32): Page {
  return changetype<Page>(PAGES + ((offset - dataStart) >> pageShift) * PAGE_RECORD);
}

export function tagAt(offset: u32): Tag {
  return changetype<Tag>(tags + ((offset - dataStart) >> GRANULE_SHIFT) * TAG_RECORD);
}

/** Puts the page at `offset` first in the list whose head is stored at `list`. */
export function link(list: u32, offset: u32): void {
  const first = load<u32>(list);
  const page = pageAt(offset);
  page.previous = 0;
  page.next = first;
  if (first) pageAt(first).previous = offset;
  store<u32>(list, offset);
}

export function unlink(list: u32, offset: u32): void {
  const page = pageAt(offset);
  if (page.next) pageAt(page.next).previous = page.previous;
  if (page.previous) pageAt(page.previous).next = page.next;
  else store<u32>(list, page.next);
}
