import { freeIdle } from "./budget";
import type { Heap } from "./heap";
import type { Slot } from "./slot";

/** Work that was accepted and outlasts its call. `purge` cuts it off; `purgeAsync` waits for its `end`. */
export class Task {
  /** Whether its heap has been purged since it began, by `purge` or by `purgeAsync`. */
  purged = false;
  private onCut: (() => void) | undefined;
  private held: Slot[] | undefined;
  private ending: Promise<void> | undefined;
  private onEnd: (() => void) | undefined;

  /** `cut` is called once at most. It ends the task, or makes sure that it soon ends. */
  constructor(
    readonly heap: Heap,
    cut?: () => void,
  ) {
    this.onCut = cut;
    heap.addTask(this);
  }

  /** Keeps a slot's bytes as they are, and ready to be lent, even if it is disposed. Only `cut` ends that early. */
  hold(slot: Slot): void {
    slot.hold();
    this.heap.reserve.reservations.change(slot.size, 1);
    this.held ??= [];
    this.held.push(slot);
  }

  release(): void {
    const { held, heap } = this;
    if (held === undefined) return;
    this.held = undefined;
    for (const slot of held) {
      heap.reserve.reservations.change(slot.size, -1);
      slot.release();
    }
    heap.reserve.shrink();
  }

  cut(): void {
    const { onCut } = this;
    this.onCut = undefined;
    this.release();
    onCut?.();
  }

  /** It is safe to call this twice. */
  end(): void {
    this.release();
    this.heap.tasks.delete(this);
    if (this.purged) {
      freeIdle();
      this.heap.reserve.scrub();
    }
    this.onEnd?.();
  }

  ended(): Promise<void> {
    this.ending ??= new Promise((resolve) => {
      this.onEnd = resolve;
    });
    return this.ending;
  }
}
