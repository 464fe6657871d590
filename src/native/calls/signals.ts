/** native-rs/src/bindings/signals.rs. Windows has no such handlers, and its addon lacks these. */
export interface SignalCalls {
  signalHandler?(signal: number): number;
  saveSignalHandler?(signal: number): void;
  restoreSignalHandler?(signal: number): void;
}
