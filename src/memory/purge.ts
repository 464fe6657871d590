// What a heap's `purgeAsync` waits for. First, work that has delayed it; then, after the wipe, tasks and saves.

import { LockbufError } from "../base/errors";
import { clearTimeout, setTimeout } from "../base/host";

/** What a purge needs of a task. */
export interface PurgedTask {
  purged: boolean;
  cut(): void;
  ended(): Promise<void>;
}

/** This thread's saves of plain bytes. A ciphertext does not say whose it is, so every heap waits for all of them. */
const saves = new Set<Promise<unknown>>();

/** No purge cuts such a save off: it has no secret to wipe, and may be the only copy of an edit. */
export function trackSave<T>(save: Promise<T>): Promise<T> {
  const ended: Promise<unknown> = Promise.allSettled([save]).then(() => saves.delete(ended));
  saves.add(ended);
  return save;
}

export class Purger {
  readonly #delays = new Set<object>();
  /** The purges that wait for those. Each is told of the wipe, and of the tasks that it left. */
  readonly #waiting: ((tasks: PurgedTask[]) => void)[] = [];

  /** `wipeHeap` disposes every secret, and returns the tasks that still have bytes. */
  constructor(private readonly wipeHeap: () => PurgedTask[]) {}

  #wipe(): PurgedTask[] {
    const tasks = this.wipeHeap();
    this.#delays.clear();
    for (const wiped of this.#waiting.splice(0)) wiped(tasks);
    return tasks;
  }

  purge(): void {
    for (const task of this.#wipe()) task.cut();
  }

  purgeAsync(timeout: number): Promise<void> {
    return new Promise((resolve) => {
      let tasks: PurgedTask[] | undefined;
      let stopWaitingForSaves: (() => void) | undefined;
      const timer = setTimeout(() => {
        for (const task of tasks ?? this.#wipe()) task.cut();
        stopWaitingForSaves?.();
      }, timeout);
      this.#waiting.push((left) => {
        tasks = left;
        const saved = new Promise<unknown>((done) => {
          stopWaitingForSaves = () => done(undefined);
          void Promise.all(saves).then(done);
        });
        void Promise.all([saved, ...left.map((task) => task.ended())]).then(() => resolve(clearTimeout(timer)));
      });
      if (this.#delays.size === 0) this.#wipe();
    });
  }

  async delay<T>(work: () => T | PromiseLike<T>): Promise<T> {
    if (this.#waiting.length > 0)
      throw new LockbufError("DISPOSED", "The heap is being purged, and takes no new work.");
    const delay = {};
    this.#delays.add(delay);
    try {
      return await work();
    } finally {
      if (this.#delays.delete(delay) && this.#delays.size === 0 && this.#waiting.length > 0) this.#wipe();
    }
  }
}
