// This thread's pools of windows, and the heaps that they serve.

import { onPressure } from "../memory/budget";
import { Heap, heaps, type Settings } from "../memory/heap";
import type { Backend } from "../memory/region";
import { WindowPool } from "./window-pool";

function poolFor(backend: Backend): WindowPool {
  const claims = (heap: Heap): number => (heap.backend === backend ? heap.claims.largest : -1);
  return new WindowPool(backend, () => heaps().reduce((largest, heap) => Math.max(largest, claims(heap)), -1));
}

const pools = { mlock: poolFor("mlock"), secretmem: poolFor("secretmem") };

function giveBackIdle(): void {
  for (const heap of heaps()) heap.trim();
  pools.mlock.trim();
  pools.secretmem.trim();
}
onPressure(giveBackIdle);

export function purgeHeaps(): void {
  for (const heap of heaps()) heap.purge();
  pools.mlock.closeIdle();
  pools.secretmem.closeIdle();
}

export function createHeap(settings: Settings): Heap {
  return new Heap(settings, pools[settings.backend]);
}

export function poolOf(heap: Heap): WindowPool {
  return pools[heap.backend];
}
