// Reading the parts of the file that are not secret. KDBX's numbers are little-endian.

export function damaged(why: string, cause?: unknown): Error {
  return new Error(`The database is damaged: ${why}.`, { cause });
}

export class Cursor {
  position = 0;

  constructor(private readonly bytes: Buffer) {}

  take(size: number): Buffer {
    if (size > this.bytes.length - this.position) throw damaged("it is cut short, or a length in it is wrong");
    this.position += size;
    return this.bytes.subarray(this.position - size, this.position);
  }

  uint(size: 1 | 2 | 4): number {
    return this.take(size).readUIntLE(0, size);
  }

  /** Bytes that have their length in front. */
  sized(lengthBytes: 2 | 4 = 4): Buffer {
    return this.take(this.uint(lengthBytes));
  }

  rest(): Buffer {
    return this.take(this.bytes.length - this.position);
  }
}
