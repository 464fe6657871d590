// A vault's JSON, against the built-ins. Disposing is left out of the time, as collecting their garbage is.

import { randomBytes } from "node:crypto";
import { parseJson, SecureBuffer, SecureHeap, stringifyJson } from "lockbuf";
import { type Contest, type Sampler, sink } from "./measure";

const RUNS = 3;
const EXPOSED = ["name", "url"];

function vaultOf(bytes: number): string {
  const entries: string[] = [];
  for (let size = 0, id = 0; size < bytes; id++) {
    const entry = JSON.stringify({
      id,
      name: `Site ${id}`,
      url: `https://site-${id}.example/login`,
      username: `user${id}@mail.example`,
      password: randomBytes(18).toString("base64"),
      notes: id % 10 === 0 ? `Recovery codes:\n${randomBytes(40).toString("hex")}` : null,
      favourite: id % 7 === 0,
      changed: 1_700_000_000_000 + id,
    });
    entries.push(entry);
    size += entry.length + 1;
  }
  return `{"entries":[${entries.join(",")}]}`;
}

function disposeAll(value: unknown): void {
  if (value instanceof SecureBuffer) value.dispose();
  else if (typeof value === "object" && value !== null) Object.values(value).forEach(disposeAll);
}

function once(work: () => unknown): Sampler {
  return () => {
    let elapsed = 0;
    for (let run = 0; run < RUNS; run++) {
      const start = performance.now();
      sink.value = work();
      elapsed += performance.now() - start;
      disposeAll(sink.value);
    }
    return (elapsed * 1e6) / RUNS;
  };
}

function parsing(megabytes: number, expose: string[]): Contest {
  const [plain, heap] = [vaultOf(megabytes * 1e6), new SecureHeap()];
  const text = SecureBuffer.fromString(plain, { heap });
  return {
    work: `parseJson, ${megabytes} MB${expose.length > 0 ? ", names exposed" : ""}`,
    unit: "ns",
    lockbuf: once(() => parseJson(text, { expose })),
    peers: [{ name: "JSON.parse", target: 5, sample: once(() => JSON.parse(plain)) }],
    finish: () => heap.dispose(),
  };
}

function stringifying(): Contest {
  const [text, heap] = [vaultOf(1e6), new SecureHeap()];
  const [plain, vault] = [JSON.parse(text), parseJson(SecureBuffer.fromString(text, { heap }))];
  return {
    work: "stringifyJson, 1 MB",
    unit: "ns",
    lockbuf: once(() => stringifyJson(vault)),
    peers: [{ name: "JSON.stringify + Buffer.from", sample: once(() => Buffer.from(JSON.stringify(plain)).length) }],
    finish: () => heap.dispose(),
  };
}

export const JSON_CONTESTS = {
  parsing: () => parsing(1, []),
  parsingExposed: () => parsing(1, EXPOSED),
  parsingLarge: () => parsing(10, []),
  stringifying,
};
