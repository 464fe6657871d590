// Short sealed secrets share an array, since each ArrayBuffer costs some 200 bytes. Once a sixth of an array is
// unused, its secrets move to the current one, so that a few survivors do not hold all of it.

export const SLAB_BYTES = 16 << 10;
const MIN_LIVE_BYTES = (SLAB_BYTES * 5) / 6;

export interface Resident {
  slab: Slab | undefined;
  arrays: Uint8Array[] | undefined;
  offset: number;
  readonly sealedBytes: number;
}

/** By sealing key. A slab holds its secrets, and they their heap, so one heap's must not keep another alive. */
const current = new WeakMap<object, Slab>();

export class Slab {
  private readonly arrays: [Uint8Array] = [Buffer.allocUnsafeSlow(SLAB_BYTES)];
  private residents: Resident[] = [];
  private usedBytes = 0;
  private liveBytes = 0;

  /** Gives `resident` room in the current slab for `key`. That may move other residents. */
  static place(key: object, resident: Resident): void {
    const bytes = resident.sealedBytes;
    let slab = current.get(key);
    if (slab === undefined || slab.usedBytes + bytes > SLAB_BYTES) {
      const full = slab;
      slab = new Slab();
      current.set(key, slab);
      full?.release(key, 0);
    }
    resident.slab = slab;
    resident.arrays = slab.arrays;
    resident.offset = slab.usedBytes;
    slab.residents.push(resident);
    slab.usedBytes += bytes;
    slab.liveBytes += bytes;
  }

  /** Takes note of bytes that a resident no longer needs. */
  release(key: object, bytes: number): void {
    this.liveBytes -= bytes;
    if (this.liveBytes >= MIN_LIVE_BYTES || current.get(key) === this) return;
    const [[old], { residents }] = [this.arrays, this];
    this.residents = [];
    for (const resident of residents) {
      if (resident.slab !== this) continue;
      const sealed = old.subarray(resident.offset, resident.offset + resident.sealedBytes);
      Slab.place(key, resident);
      resident.arrays?.[0]?.set(sealed, resident.offset);
    }
    old.fill(0);
  }
}
