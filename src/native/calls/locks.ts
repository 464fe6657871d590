/** native-rs/src/bindings/locks.rs */
export interface LockCalls {
  mlock(bytes: Uint8Array): void;
  munlock(bytes: Uint8Array): void;
  pin(bytes: Uint8Array): number;
  unpin(pin: number): void;
}
