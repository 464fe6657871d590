// Making and disposing secrets, beside a plain Buffer that its owner wipes.

import { execFileSync, spawnSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { SecureBuffer, SecureHeap, status } from "lockbuf";
import sodium from "sodium-native";
import { type Contest, each, type Sampler, sink, timed } from "./measure";

const KEY = 32;
const LARGE = 64 << 10;
const MANY = 200_000;
/** Looked up once: both names are getters, which would add a tenth to the shortest contest. */
const [Secure, Plain] = [SecureBuffer, Buffer];

function allocAndDispose(heap?: SecureHeap): Sampler {
  const options = heap && { heap };
  return timed(10_000, (count) => {
    for (let i = 0; i < count; i++) {
      const key = Secure.alloc(KEY, options);
      key.dispose();
      sink.value = key;
    }
  });
}

function openssl(): Contest["peers"] {
  const program = "build/bench/openssl";
  if (spawnSync("cc", ["-O2", "bench/openssl.c", "-o", program, "-lcrypto"]).status !== 0) {
    console.error("Leaving out OpenSSL: bench/openssl.c needs cc and OpenSSL's headers (libssl-dev).");
    return [];
  }
  return [{ name: "OpenSSL secure heap, from C", target: 1, sample: () => Number(execFileSync(program).toString()) }];
}

function allocation(): Contest {
  const plain = timed(10_000, (count) => {
    for (let i = 0; i < count; i++) sink.value = Plain.alloc(KEY).fill(0);
  });
  // Few, because sodium-native unmaps only once the event loop turns. That part goes untimed, in its favour.
  const guarded = (): number => {
    const start = performance.now();
    for (let i = 0; i < 500; i++) sodium.sodium_free(sodium.sodium_malloc(KEY));
    return ((performance.now() - start) * 1e6) / 500;
  };
  return {
    work: "alloc + dispose, 32 B",
    unit: "ns",
    lockbuf: allocAndDispose(),
    peers: [
      { name: "Buffer.alloc + fill(0)", target: 0.8, sample: plain },
      ...openssl(),
      { name: "sodium_malloc + sodium_free", sample: guarded },
    ],
  };
}

function crowdedAllocation(): Contest {
  const [crowded, empty] = [new SecureHeap(), new SecureHeap()];
  const live = Array.from({ length: MANY }, () => SecureBuffer.alloc(KEY, { heap: crowded }));
  return {
    work: "the same, 200,000 secrets live",
    unit: "ns",
    lockbuf: allocAndDispose(crowded),
    peers: [{ name: "an empty heap", isLockbuf: true, target: 1.3, sample: allocAndDispose(empty) }],
    finish() {
      for (const disposable of [...live, crowded, empty]) disposable.dispose();
    },
  };
}

function copying(): Contest {
  const source = randomBytes(KEY);
  const lockbuf = timed(10_000, (count) => {
    for (let i = 0; i < count; i++) {
      const key = Secure.from(source);
      key.dispose();
      sink.value = key;
    }
  });
  const plain = timed(10_000, (count) => {
    for (let i = 0; i < count; i++) sink.value = Plain.from(source).fill(0);
  });
  const peers = [{ name: "Buffer.from + fill(0)", target: 1.5, sample: plain }];
  return { work: "from + dispose, 32 B", unit: "ns", lockbuf, peers };
}

function largeAllocation(): Contest {
  const lockbuf = each(200, () => Secure.alloc(LARGE).dispose());
  const peers = [{ name: "Buffer.alloc + fill(0)", target: 1.5, sample: each(200, () => Plain.alloc(LARGE).fill(0)) }];
  return { work: "alloc + dispose, 64 KiB", unit: "ns", lockbuf, peers };
}

/** In a new process each time, so that nothing is left to reuse from the round before. */
function keeping(work: string, unit: Contest["unit"], target: number): Contest {
  const child = (kind: string) => () => {
    const program = ["--expose-gc", join(__dirname, "many-secrets.js"), kind, `${MANY}`];
    return JSON.parse(execFileSync(process.execPath, program).toString())[unit];
  };
  return {
    work,
    unit,
    lockbuf: child("SecureBuffer"),
    peers: [{ name: "Buffer.alloc", target, sample: child("Buffer") }],
  };
}

function churn(): Contest {
  const heap = new SecureHeap();
  let seed = 1;
  const random = (below: number): number => {
    seed = (seed * 48271) % 0x7fffffff;
    return seed % below;
  };
  const alloc = (): SecureBuffer => SecureBuffer.alloc(16 + random(4096 - 15), { heap });
  const live = Array.from({ length: 2000 }, alloc);
  const lockbuf = (): number => {
    for (let i = 0; i < 200_000; i++) {
      const index = random(live.length);
      live[index]?.dispose();
      live[index] = alloc();
    }
    return status().lockedBytes;
  };
  const peers = [{ name: "peak live bytes", target: 1.5, sample: () => heap.stats().peakBytes }];
  return { work: "locked bytes after churn, 16 B to 4 KiB", unit: "bytes", lockbuf, peers };
}

export const ALLOCATION_CONTESTS = {
  allocation,
  crowdedAllocation,
  copying,
  largeAllocation,
  keeping: () => keeping("alloc, 200,000 that stay live", "ns", 2),
  keepingHeap: () => keeping("V8 heap for each of those", "bytes", 1),
  churn,
};
