/** native-rs/src/bindings/stdio.rs */
export interface StdioCalls {
  silenceTerminal(): boolean;
  restoreTerminal(): void;
  isReady(fd: number, writing: boolean, wait: boolean): boolean;
  readKey(region: number, offset: number): number | null;
}
