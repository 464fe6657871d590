// Seals many short secrets from one slot, or opens them into it, in one call. A call costs more than encrypting one.

import { convert } from "../calls/compute";
import type { Open } from "../calls/operands";
import type { Heap } from "../memory/heap";
import { Slot } from "../memory/slot";
import type { Sealed } from "./sealed";

/** Enough to make the cost of a call vanish. More would only push the addon's lists out of the processor's cache. */
const MAX_SECRETS = 128;

/** Part of a slot. Ranges are reused, because more garbage would mean more collections that copy the new secrets. */
class Range extends Slot implements Open {
  constructor(
    readonly heap: Heap,
    { arena, offset, stamp, run }: Slot,
  ) {
    super(arena, offset, stamp, 0, run);
  }

  readable(): Slot {
    return this;
  }
}

/** A secret and its range of the slot must stay as they are until `flush`. Each is at most a ARRAY_BYTES long. */
export class Batch {
  private readonly ranges: Range[] = [];
  private secrets: Sealed[] = [];

  constructor(
    private readonly heap: Heap,
    private readonly slot: Slot,
    private readonly direction: "seal" | "open",
  ) {}

  /** Pairs `sealed` with the bytes from `at` on. */
  add(sealed: Sealed, at: number): void {
    if (sealed.length === 0) return;
    // All the secrets in a call must have the same sealing key.
    if (this.secrets.length === MAX_SECRETS || this.secrets[0]?.key !== sealed.key) this.flush();
    const index = this.secrets.push(sealed) - 1;
    if (index === this.ranges.length) this.ranges.push(new Range(this.heap, this.slot));
    const range = this.ranges[index] as Range;
    range.offset = this.slot.offset + at;
    range.size = sealed.length;
  }

  flush(): void {
    const { secrets } = this;
    if (secrets.length === 0) return;
    const ranges = this.ranges.slice(0, secrets.length);
    this.secrets = [];
    if (this.direction === "seal") convert(ranges, secrets);
    else convert(secrets, ranges);
  }
}
