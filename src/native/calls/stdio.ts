/** native-rs/src/bindings/stdio.rs */
export interface StdioCalls {
  openTerminal(controlling: boolean): boolean;
  closeTerminal(): void;
  silenceTerminal(): boolean;
  restoreTerminal(): void;
  showOnTerminal(text: string): void;
  readKey(region: number, offset: number): number | null;
  isReady(fd: number, writing: boolean, wait: boolean): boolean;
  /** Not on Windows. */
  positionOf(fd: number): number;
  /** Not on Windows. */
  inodeOf?(fd: number): number | null;
  /** Only on Linux. */
  readCached?(fd: number, region: number, offset: number, length: number): number;
  /** Not on Windows. */
  hasAcl(fd: number): boolean;
  /** Not on Windows. */
  copyAttributes(from: number, to: number, withAcl: boolean): boolean;
  /** Only on Windows. */
  keepToOwner(path: string, old: string): boolean;
}
