/** native-rs/src/bindings/signals.rs. Windows has no such handlers, and its addon lacks these. */
export interface SignalCalls {
  saveSignalHandler?(signal: number): void;
  restoreSignalHandler?(signal: number): void;
}
