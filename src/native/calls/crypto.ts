/** native-rs/src/bindings/crypto.rs and derivations.rs */
export interface CryptoCalls {
  stackBytes(): number;
  closeStacks(): void;
  compute(
    secretmem: boolean,
    locked: boolean | undefined,
    operation: number,
    algorithm: number,
    later: Uint8Array[] | undefined,
    output: Uint8Array,
    ...firstFour: (Uint8Array | undefined)[]
  ): number;
  drawNonce(nonce: Uint8Array): void;
  startDerivation(
    secretmem: boolean,
    locked: boolean,
    mustLockWork: boolean,
    algorithm: number,
    parameters: readonly number[],
    inputs: Uint8Array[],
    size: number,
    done: () => void,
  ): number | null;
  finishDerivation(id: number, output: Uint8Array): void;
  stopDerivation(id: number): void;
  countDerivations(): number;
}
