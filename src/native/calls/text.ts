/** native-rs/src/bindings/text.rs */
export interface TextCalls {
  decomposedLength(region: number, offset: number, length: number, compatible: boolean): number;
  normalize(
    region: number,
    offset: number,
    length: number,
    compatible: boolean,
    composed: boolean,
    toRegion: number,
    toOffset: number,
    room: number,
  ): number;
  variableRoom(name: string): number | null;
  copyVariable(name: string, region: number, offset: number, room: number): number;
  wipeVariable(name: string): void;
}
