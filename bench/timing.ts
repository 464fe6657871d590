// npm run bench:timing: does the time of a call depend on the data? As in dudect, each call gets a fixed or a
// random input by the toss of a coin, and Welch's t-test compares the two groups of times.
// After `--`, a word chooses the calls that have it in their names.

import { constants, generateKeyPairSync, publicEncrypt, randomBytes, randomInt } from "node:crypto";
import { type Encoding, SecureBuffer } from "lockbuf";
import { privateDecrypt, sign } from "lockbuf/crypto";
import { sink } from "./measure";

const CALLS = 400_000;
const RSA_CALLS = 10_000;
const BATCHES = 400;
/** Interrupts make a long tail that hides small differences, so the test is repeated on the quickest calls alone. */
const CROPS = [0.5, 0.75, 0.9, 0.99];
/** dudect's threshold. */
const LEAKS_ABOVE = 10;

interface Subject {
  readonly name: string;
  readonly calls?: number;
  readonly fixed: Buffer;
  readonly random: () => Buffer;
  readonly call: (secret: SecureBuffer, plain: Buffer) => unknown;
}

/** The fixed input misses by its last bit only. So both groups get the same answer, which is no secret. */
function comparing(name: string, size: number, how: (wanted: Buffer) => Subject["call"]): Subject {
  const wanted = randomBytes(size);
  const fixed = Buffer.from(wanted.map((byte, index) => byte ^ Number(index === size - 1)));
  return { name: `${name}, ${size} B`, fixed, random: () => randomBytes(size), call: how(wanted) };
}

function coding(method: "encode" | "decode", encoding: Encoding & BufferEncoding): Subject {
  const input = (bytes: Buffer): Buffer => (method === "encode" ? bytes : Buffer.from(bytes.toString(encoding)));
  return {
    name: `${method} ${encoding}, 384 B`,
    fixed: input(Buffer.alloc(384)),
    random: () => input(randomBytes(384)),
    call: (secret) => secret[method](encoding).dispose(),
  };
}

function usingRsa(): Subject[] {
  const pair = generateKeyPairSync("rsa", { modulusLength: 2048 });
  const key = SecureBuffer.from(pair.privateKey.export({ type: "pkcs8", format: "der" }));
  /** A ciphertext whose plaintext begins with so many zero bytes, which is what the Marvin attack looks for. */
  const withZeros = (count: number): Buffer =>
    publicEncrypt({ key: pair.publicKey, padding: constants.RSA_NO_PADDING }, randomBytes(256).fill(0, 0, count));
  function decrypt(_: SecureBuffer, encrypted: Buffer): unknown {
    try {
      return privateDecrypt("rsa-oaep-sha256", key, encrypted);
    } catch (error) {
      // Neither group has valid padding.
      if ((error as { code?: string }).code !== "ERR_LOCKBUF_DECRYPT_FAILED") throw error;
      return error;
    }
  }
  return [
    { name: "RSA-2048 OAEP", calls: RSA_CALLS, fixed: withZeros(128), random: () => withZeros(1), call: decrypt },
    {
      name: "RSA-2048 signature",
      calls: RSA_CALLS,
      fixed: Buffer.alloc(32),
      random: () => randomBytes(32),
      call: (_, message) => sign("rsa-pkcs1-sha256", key, message),
    },
  ];
}

const SUBJECTS = [
  ...[32, 1024].flatMap((size) => [
    comparing("control: a compare that exits early", size, (wanted) => (_, plain) => {
      for (let i = 0; i < size; i++) if (plain[i] !== wanted[i]) return false;
      return true;
    }),
    comparing("equals a Buffer", size, (wanted) => (secret) => secret.equals(wanted)),
    comparing("equals a SecureBuffer", size, (wanted) => {
      const other = SecureBuffer.from(wanted);
      return (secret) => secret.equals(other);
    }),
  ]),
  ...(["hex", "base64"] as const).flatMap((encoding) => [coding("encode", encoding), coding("decode", encoding)]),
  ...usingRsa(),
];

/** The times for the fixed input, and those for random ones. */
function measure({ calls = CALLS, fixed, random, call }: Subject): number[][] {
  const [secret, plain] = [SecureBuffer.alloc(fixed.length), Buffer.alloc(fixed.length)];
  const times: number[][] = [[], []];
  // The first batches warm up the compiler.
  for (let batch = -20; batch < BATCHES; batch++) {
    // Inputs are laid out beforehand, so that the work just before a call is the same for both groups.
    const groups = Array.from({ length: calls / BATCHES }, () => randomInt(2));
    const inputs = Buffer.concat(groups.map((group) => (group ? random() : fixed)));
    const elapsed = groups.map((_, index) => {
      inputs.copy(plain, 0, index * plain.length, (index + 1) * plain.length);
      secret.mutate((bytes) => plain.copy(bytes));
      const start = process.hrtime.bigint();
      sink.value = call(secret, plain);
      return Number(process.hrtime.bigint() - start);
    });
    if (batch >= 0) for (const [index, time] of elapsed.entries()) times[groups[index] ?? 0]?.push(time);
  }
  return times;
}

function moments(values: number[]): { mean: number; squaredError: number } {
  const mean = values.reduce((sum, value) => sum + value, 0) / values.length;
  const variance = values.reduce((sum, value) => sum + (value - mean) ** 2, 0) / (values.length - 1);
  return { mean, squaredError: variance / values.length };
}

function largestT(times: number[][]): number {
  const sorted = Float64Array.from(times.flat()).sort();
  const ts = CROPS.map((crop) => {
    const longest = sorted[Math.floor(sorted.length * crop)] ?? 0;
    const [a, b] = times.map((group) => moments(group.filter((time) => time <= longest)));
    return a && b ? Math.abs(a.mean - b.mean) / Math.sqrt(a.squaredError + b.squaredError) : NaN;
  });
  // A crop can leave nothing of the slower group.
  return Math.max(...ts.filter(Number.isFinite));
}

console.log("| Call | Largest t | Time depends on the data |\n|---|---|---|");
for (const subject of SUBJECTS.filter(({ name }) => name.includes(process.argv[2] ?? ""))) {
  const t = largestT(measure(subject));
  console.log(`| ${subject.name} | ${t.toFixed(1)} | ${t > LEAKS_ABOVE ? "yes" : "not detected"} |`);
}
