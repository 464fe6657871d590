// Waiting for a stream or a descriptor, which may never answer, for only as long as its answer is wanted.
// Node has no event for a descriptor that it does not read itself, and a thread that is blocked in a read could be
// neither stopped nor exited past. So these waits poll, and all that last longer than a moment share one timer.

import { clearTimeout, setTimeout } from "../base/host";
import { addon } from "../native/addon";
import { MAX_PAUSE_MS, pause, type Steps, step } from "./steps";

interface Wait {
  /** Throws once the answer is no longer wanted. */
  check(): void;
  reject(error: unknown): void;
}

/** With more waits than this, they are polled less often, so that idle ones cost about 1% of a core in all. */
const WAITS_PER_TICK = 100;

const waits = new Set<Wait>();
/** The waits for descriptors: each one's number, by the function that resolves it. */
const [readers, writers] = [new Map<() => void, number>(), new Map<() => void, number>()];
let timer: NodeJS.Timeout | undefined;
/** The ticks that are left until every wait is polled again. */
let ticksLeft = 0;

function wake(group: typeof readers, ready: number[]): void {
  const fds = new Set(ready);
  if (fds.size > 0) for (const [resolve, fd] of group) if (fds.has(fd)) resolve();
}

function pollAll(): void {
  ticksLeft = waits.size / WAITS_PER_TICK;
  for (const { check, reject } of waits) {
    try {
      check();
    } catch (error) {
      reject(error);
    }
  }
  wake(readers, addon().readyAmong(Int32Array.from(readers.values()), false));
}

function tick(): void {
  clearTimeout(timer);
  timer = setTimeout(tick, MAX_PAUSE_MS);
  // A stream decides for itself whether the process stays alive. If it does not, there is a last poll before exit.
  if (readers.size + writers.size === 0) timer = timer.unref();
  // On Linux, input is noticed at the next tick however many wait.
  if (readers.size > 0) wake(readers, addon().newlyReadable());
  if (writers.size > 0) wake(writers, addon().readyAmong(Int32Array.from(writers.values()), true));
  if (--ticksLeft <= 0) pollAll();
}

/** Settles as `promise` does, or rejects soon after `check` starts to throw. */
export function whileWanted<T>(promise: Promise<T>, check: () => void): Promise<T> {
  let wait: Wait;
  return new Promise<T>((resolve, reject) => {
    wait = { check, reject };
    promise.then(resolve, reject);
    if (waits.size === 0) {
      process.on("beforeExit", pollAll);
      ticksLeft = 0;
      tick();
    }
    waits.add(wait);
  }).finally(() => {
    waits.delete(wait);
    if (waits.size > 0) return;
    clearTimeout(timer);
    process.off("beforeExit", pollAll);
  });
}

function onSharedTimer(fd: number, group: typeof readers, check: () => void): Promise<void> {
  let key: () => void;
  const woken = new Promise<void>((resolve) => {
    key = resolve;
    group.set(key, fd);
  });
  // From now on the timer has to keep the process alive.
  if (group.size === 1) tick();
  if (group === readers) addon().watchDescriptor(fd);
  return whileWanted(woken, check).finally(() => group.delete(key));
}

/** Waits until a read or a write of `fd` would not block. `check` runs first, and between polls. */
export function* whenReady(fd: number, writing: boolean, check: () => void): Steps<void> {
  let blocking = false;
  for (let round = 0; ; round++) {
    check();
    if (addon().isReady(fd, writing, blocking)) return;
    blocking = yield* step(
      () => true,
      async () => {
        await (2 ** round < MAX_PAUSE_MS ? pause(round) : onSharedTimer(fd, writing ? writers : readers, check));
        return false;
      },
    );
  }
}
