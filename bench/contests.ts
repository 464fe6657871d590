// What is measured, and against what. lockbuf runs with every default protection on.

import { execFileSync, spawnSync } from "node:child_process";
import { randomBytes, timingSafeEqual } from "node:crypto";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { readSecretSync, SecureBuffer, SecureHeap, status } from "lockbuf";
import sodium from "sodium-native";
import { type Contest, type Sampler, sink, timed } from "./measure";

const KEY = 32;
const MIB = 1 << 20;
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
      { name: "Buffer.alloc + fill(0)", target: 1, sample: plain },
      ...openssl(),
      { name: "sodium_malloc + sodium_free", sample: guarded },
    ],
  };
}

function crowdedAllocation(): Contest {
  const [crowded, empty] = [new SecureHeap(), new SecureHeap()];
  const live = Array.from({ length: 200_000 }, () => SecureBuffer.alloc(KEY, { heap: crowded }));
  return {
    work: "the same, 200,000 secrets live",
    unit: "ns",
    lockbuf: allocAndDispose(crowded),
    peers: [{ name: "an empty heap", target: 1.3, sample: allocAndDispose(empty) }],
    finish() {
      for (const disposable of [...live, crowded, empty]) disposable.dispose();
    },
  };
}

function use(): Contest {
  const [key, guarded] = [SecureBuffer.random(KEY), sodium.sodium_malloc(KEY)];
  const memory = new WebAssembly.Memory({ initial: 1, maximum: 1 });
  const lockbuf = timed(1000, (count) => {
    for (let i = 0; i < count; i++) sink.value = key.use((bytes) => bytes[0]);
  });
  const pair = timed(1000, (count) => {
    for (let i = 0; i < count; i++) {
      sodium.sodium_mprotect_readonly(guarded);
      sink.value = guarded[0];
      sodium.sodium_mprotect_noaccess(guarded);
    }
  });
  const revocation = timed(1000, (count) => {
    for (let i = 0; i < count; i++) {
      sink.value = Buffer.from(memory.buffer, 0, KEY);
      memory.grow(0);
    }
  });
  const peers = [
    { name: "sodium mprotect pair", target: 0.1, sample: pair },
    { name: "a bare view and grow(0)", sample: revocation },
  ];
  return { work: "use, 32 B", unit: "ns", lockbuf, peers };
}

/** For work so long that the call around it does not count. */
function each(count: number, work: () => unknown): Sampler {
  return timed(count, () => {
    for (let i = 0; i < count; i++) sink.value = work();
  });
}

function zeroize(): Contest {
  const [secret, plain] = [SecureBuffer.alloc(MIB), Buffer.alloc(MIB)];
  const peers = [{ name: "Buffer.fill(0)", target: 1.2, sample: each(10, () => plain.fill(0)) }];
  return { work: "zeroize, 1 MiB", unit: "ns", lockbuf: each(10, () => secret.zeroize()), peers };
}

function equals(): Contest {
  const a = randomBytes(MIB);
  const b = Buffer.from(a);
  const [first, second] = [SecureBuffer.from(a), SecureBuffer.from(b)];
  const peers = [
    { name: "crypto.timingSafeEqual", target: 0.25, sample: each(5, () => timingSafeEqual(a, b)) },
    { name: "sodium_memcmp", target: 0.25, sample: each(5, () => sodium.sodium_memcmp(a, b)) },
  ];
  return { work: "equals, 1 MiB", unit: "ns", lockbuf: each(5, () => first.equals(second)), peers };
}

function sealing(): Contest {
  let secret = SecureBuffer.random(KEY);
  const lockbuf = each(500, () => {
    secret = secret.seal().open();
  });
  const [key, message] = [sodium.sodium_malloc(KEY), sodium.sodium_malloc(KEY)];
  const [nonce, box] = [
    Buffer.alloc(sodium.crypto_secretbox_NONCEBYTES),
    Buffer.alloc(KEY + sodium.crypto_secretbox_MACBYTES),
  ];
  const pair = (): boolean => {
    sodium.crypto_secretbox_easy(box, message, nonce, key);
    return sodium.crypto_secretbox_open_easy(message, box, nonce, key);
  };
  const withNonce = (): boolean => {
    sodium.randombytes_buf(nonce);
    return pair();
  };
  const peers = [
    { name: "sodium secretbox pair", target: 2, sample: each(500, pair) },
    { name: "the pair with a fresh nonce", sample: each(500, withNonce) },
  ];
  return { work: "seal + open, 32 B", unit: "ns", lockbuf, peers };
}

function startup(): Contest {
  const child = (name: string) => () =>
    Number(execFileSync(process.execPath, [join(__dirname, "first-secret.js"), name]).toString());
  const peers = [{ name: "sodium-native", target: 1, sample: child("sodium-native") }];
  return { work: "import + first secret", unit: "ns", lockbuf: child("lockbuf"), peers };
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

/** "About ten times" is read as up to twelve. */
function scaling(work: string, size: number, job: (size: number) => void, finish?: () => void): Contest {
  const peers = [{ name: "a tenth of the input", target: 12, sample: each(1, () => job(size / 10)) }];
  return { work, unit: "ns", lockbuf: each(1, () => job(size)), peers, finish };
}

function appending(): Contest {
  const byte = Uint8Array.of(7);
  return scaling("append byte by byte, 200 kB", 200_000, (size) => {
    const secret = SecureBuffer.alloc(0);
    for (let i = 0; i < size; i++) secret.append(byte);
    secret.dispose();
  });
}

function reading(): Contest {
  const folder = mkdtempSync(join(tmpdir(), "lockbuf-bench-"));
  for (const size of [200_000, 2_000_000]) writeFileSync(join(folder, `${size}`), randomBytes(size));
  const read = (size: number): void => readSecretSync(join(folder, `${size}`)).dispose();
  return scaling("read a file, 2 MB", 2_000_000, read, () => rmSync(folder, { recursive: true }));
}

export const CONTESTS = {
  allocation,
  crowdedAllocation,
  use,
  zeroize,
  equals,
  sealing,
  startup,
  churn,
  appending,
  reading,
};
