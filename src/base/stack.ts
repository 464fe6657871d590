/** 48 KiB as arguments. V8 wants 40 KiB free before it compiles a function for its first call. */
let filler: undefined[] | undefined;

/**
 * Throws now if the stack is about to overflow, and so keeps that from happening between the steps of a change.
 * It takes microseconds. Quicker paths make no call between their first change and their last.
 */
export function needStack(): void {
  filler ??= Array.from({ length: 6144 });
  Reflect.apply(Function.prototype, undefined, filler);
}
