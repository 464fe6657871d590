// Measuring contenders side by side. They take turns, round after round, so that a slow spell of the
// machine falls on all of them, and ratios are taken within a round.

import { Bench, type Task } from "tinybench";

const ROUNDS = 9;
const ROUND_MS = 60;

/** Returns one figure, where less is better. */
export type Sampler = () => number | Promise<number>;

export interface Contest {
  readonly work: string;
  readonly unit: "ns" | "bytes";
  readonly lockbuf: Sampler;
  /** `target` is the most that lockbuf's figure may be, as a multiple of the peer's. */
  readonly peers: readonly { name: string; sample: Sampler; target?: number; isLockbuf?: boolean }[];
  readonly finish?: () => void;
}

export interface Spread {
  readonly median: number;
  readonly low: number;
  readonly high: number;
}

export interface Result {
  readonly work: string;
  readonly unit: Contest["unit"];
  readonly peer: string;
  readonly ours: number;
  readonly theirs: number;
  readonly ratio: Spread;
  readonly target: number | undefined;
  /** Whether the peer is something that a user could choose instead. */
  readonly isAlternative: boolean;
}

/** Results go here, where the optimiser cannot tell that nobody reads them. */
export const sink: { value: unknown } = { value: undefined };

function round(): Bench {
  return new Bench({ time: ROUND_MS, iterations: 3, warmupTime: ROUND_MS / 3, warmupIterations: 1, throws: true });
}

function nanoseconds([task]: Task[], count: number): number {
  if (task?.result.state !== "completed") throw new Error("The round did not complete.");
  return (task.result.latency.mean * 1e6) / count;
}

/** Nanoseconds for one operation. `loop` does as many as it is told, so that the call to it is not what is timed. */
export function timed(count: number, loop: (count: number) => void): Sampler {
  return () => {
    const bench = round().add("round", () => loop(count), { async: false });
    return nanoseconds(bench.runSync(), count);
  };
}

/** For work so long that the call around it does not count. */
export function each(count: number, work: () => unknown): Sampler {
  return timed(count, () => {
    for (let i = 0; i < count; i++) sink.value = work();
  });
}

/** One after another. */
export function eachAwaited(count: number, work: () => Promise<unknown>): Sampler {
  const loop = async (): Promise<void> => {
    for (let i = 0; i < count; i++) sink.value = await work();
  };
  return async () => nanoseconds(await round().add("round", loop, { async: true }).run(), count);
}

function spread(values: number[]): Spread {
  const sorted = values.toSorted((a, b) => a - b);
  const at = (index: number): number => sorted.at(index) ?? NaN;
  return { median: at(sorted.length >> 1), low: at(0), high: at(-1) };
}

export async function hold({ work, unit, lockbuf, peers, finish }: Contest): Promise<Result[]> {
  const rounds: { ours: number; theirs: number[] }[] = [];
  while (rounds.length < ROUNDS) {
    const [ours, theirs] = [await lockbuf(), [] as number[]];
    for (const peer of peers) theirs.push(await peer.sample());
    rounds.push({ ours, theirs });
  }
  finish?.();
  return peers.map(({ name, target, isLockbuf }, index) => ({
    work,
    unit,
    peer: name,
    ours: spread(rounds.map(({ ours }) => ours)).median,
    theirs: spread(rounds.map(({ theirs }) => theirs[index] ?? NaN)).median,
    ratio: spread(rounds.map(({ ours, theirs }) => ours / (theirs[index] ?? NaN))),
    target,
    isAlternative: !isLockbuf,
  }));
}
