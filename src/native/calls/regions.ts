export interface RegionHandle {
  readonly id: number;
  readonly memory: WebAssembly.Memory;
  readonly address: bigint;
}

/** native-rs/src/bindings/regions.rs */
export interface RegionCalls {
  openRegion(isWindow: boolean, secretmem: boolean, start: number, end: number): RegionHandle;
  closeRegion(region: number): void;
  acquirePages(region: number, offset: number, length: number, locked: boolean): void;
  releasePages(region: number, offset: number, length: number): void;
  moveLocks(from: Uint32Array, region: number, offset: number, length: number): void;
  keepOnly(region: number, kept: Uint32Array): void;
  countIsolated(region: number, more: boolean): boolean;
  protectPages(region: number, offset: number, length: number, accessible: boolean): void;
  trySecretmem(): void;
}
