import type { Copy } from "../../base/types";

/** native-rs/src/bindings/secrets.rs */
export interface SecretCalls {
  clearRegisters(): void;
  equal(a: Uint8Array, b: Uint8Array): boolean;
  fillRandom(region: number, offset: number, length: number): void;
  seal(keyRegion: number, keyOffset: number, region: number, offset: number, serial: number, to: Uint8Array): void;
  open(keyRegion: number, keyOffset: number, region: number, offset: number, serial: number, from: Uint8Array): boolean;
  transfer(region: number, offset: number, length: number, locked: boolean): string | null;
  ticketLength(ticket: string): number | null;
  claim(ticket: string, region: number, offset: number): boolean;
  purgeTickets(): void;
  findCopies?(region: number, offset: number, length: number, window: number, at: number, room: number): Copy[];
}
