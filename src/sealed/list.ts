// Many secrets as the inputs of one call. native-rs/algorithms/src/data/list.rs has the layout of the table.

import { disposed } from "../base/errors";
import { CHUNK } from "../calls/chunks";
import { type Input, sizeOf } from "../calls/operands";
import type { OpenSecret } from "../memory/secret";
import { Batch, lengthAt, NOWHERE, offsetAt, type PackedRange } from "./batch";
import { Sealed } from "./sealed";

const WORDS = 4;

/** No code of the caller's may run between adding a secret and the call, since it could dispose that secret. */
export class SecretList {
  readonly sources: (OpenSecret | Sealed | Batch)[] = [];
  /** That of all the secrets together. */
  size = 0;
  private readonly table: Float64Array;
  private filled = 0;
  /** The last array that a short secret lay in, and its index among the sources. */
  private batch: Batch | undefined = undefined;
  private batchIndex = 0;

  constructor(readonly count: number) {
    this.table = new Float64Array(WORDS * count);
  }

  get inputs(): Input[] {
    return [new Uint8Array(this.table.buffer), ...this.sources];
  }

  add(content: OpenSecret | Sealed | Batch, range: PackedRange): void {
    if (content instanceof Batch) {
      if (range === NOWHERE) throw disposed("sealed secret");
      if (content !== this.batch) this.useBatch(content);
      this.addEntry(this.batchIndex, content.serial + offsetAt(range), offsetAt(range), lengthAt(range));
      return;
    }
    const size = sizeOf(content);
    if (!(content instanceof Sealed) || size === 0 || size > CHUNK) {
      this.addEntry(this.sources.push(content) - 1, 0, 0, size);
      return;
    }
    const arrays = content.live() as [Uint8Array];
    let { batch } = this;
    if (batch?.arrays !== arrays || batch.key !== content.key || batch.isolated !== content.isolated) {
      batch = new Batch(content, arrays, 0, 0);
      this.useBatch(batch);
    }
    // No further, since the call's own output may come later in that array.
    batch.length = Math.max(batch.length, content.offset + content.sealedBytes);
    this.addEntry(this.batchIndex, content.serial, content.offset, size);
  }

  private useBatch(batch: Batch): void {
    batch.live();
    this.batch = batch;
    this.batchIndex = this.sources.push(batch) - 1;
  }

  private addEntry(source: number, serial: number, offset: number, length: number): void {
    const { table, filled } = this;
    table[filled] = source;
    table[filled + 1] = serial;
    table[filled + 2] = offset;
    table[filled + 3] = length;
    this.filled += WORDS;
    this.size += length;
  }
}
