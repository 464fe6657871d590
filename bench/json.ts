// A vault's JSON and CSV, against the usual ways. Disposing is left out of the time, as collecting their garbage is.

import { execFileSync } from "node:child_process";
import { createDecipheriv, randomBytes } from "node:crypto";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseCsv, parseJson, SealedBuffer, SecureBuffer, SecureHeap, search, stringifyJson } from "lockbuf";
import { decrypt, encrypt } from "lockbuf/crypto";
import Papa from "papaparse";
import { vaultWith } from "../examples/start/unlock";
import { type Contest, type Sampler, sink } from "./measure";

const RUNS = 3;
const ENTRIES = 20_000;
const TAG = 16;
const EXPOSED = ["name", "url"];

function vaultOf(bytes: number, count = Infinity): string {
  const entries: string[] = [];
  for (let size = 0, id = 0; size < bytes && id < count; id++) {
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
  if (value instanceof SecureBuffer || value instanceof SealedBuffer) value.dispose();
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

function unlocking(): Contest {
  const [heap, plainKey, nonce] = [new SecureHeap(), randomBytes(32), randomBytes(12)];
  const key = SecureBuffer.from(plainKey, { heap });
  const file = encrypt("aes-256-gcm", key, vaultOf(Infinity, ENTRIES), { nonce });
  const unlockPlainly = (): unknown => {
    const decipher = createDecipheriv("aes-256-gcm", plainKey, nonce).setAuthTag(file.subarray(-TAG));
    const text = decipher.update(file.subarray(0, -TAG));
    decipher.final();
    return JSON.parse(text.toString());
  };
  return {
    work: "Unlock 20,000 entries, sealed",
    unit: "ns",
    lockbuf: once(() => {
      using text = decrypt("aes-256-gcm", key, file, { nonce, seal: true });
      return parseJson(text, { seal: true });
    }),
    peers: [{ name: "node:crypto + JSON.parse", target: 2.5, sample: once(unlockPlainly) }],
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

function saving(): Contest {
  const [text, heap] = [vaultOf(Infinity, ENTRIES), new SecureHeap()];
  const [plain, vault] = [JSON.parse(text), parseJson(SealedBuffer.concat([text], { heap }), { seal: true })];
  return {
    work: "stringifyJson of 20,000 entries, sealed",
    unit: "ns",
    lockbuf: once(() => stringifyJson(vault, { seal: true })),
    // V8 returns a long text in pieces, and joins them when it is first read.
    peers: [{ name: "JSON.stringify", target: 4, sample: once(() => JSON.stringify(plain).charCodeAt(0)) }],
    finish: () => heap.dispose(),
  };
}

/** Linear, give or take a fifth. */
function scaling(): Contest {
  const heap = new SecureHeap();
  const roundTrip = (count: number): Sampler => {
    const text = SealedBuffer.concat([vaultOf(Infinity, count)], { heap });
    return once(() => stringifyJson(parseJson(text, { seal: true }), { seal: true }));
  };
  return {
    work: "parseJson and stringifyJson of 200,000 entries, sealed",
    unit: "ns",
    lockbuf: roundTrip(10 * ENTRIES),
    peers: [{ name: "1/10 of the input", isLockbuf: true, target: 12, sample: roundTrip(ENTRIES) }],
    finish: () => heap.dispose(),
  };
}

function starting(): Contest {
  const folder = mkdtempSync(join(tmpdir(), "lockbuf-bench-"));
  const path = join(folder, "vault");
  const made = vaultWith(SecureBuffer.fromString("password")).then((file) => writeFileSync(path, file));
  const child = (name: string) => async () => {
    await made;
    return Number(execFileSync(process.execPath, [join(__dirname, "npm-start.js"), name, path]).toString());
  };
  return {
    work: "Unlock, search and lock in a new process",
    unit: "ns",
    lockbuf: child("lockbuf"),
    peers: [{ name: "plain Node", target: 2, sample: child("node") }],
    finish: () => rmSync(folder, { recursive: true }),
  };
}

function searching(): Contest {
  const heap = new SecureHeap();
  const plain = Array.from({ length: 25_000 }, (_, id) => ({ name: `${id}`, note: "An ordinary note. ".repeat(20) }));
  const entries = parseJson<{ note: SealedBuffer }[]>(SealedBuffer.concat([JSON.stringify(plain)], { heap }), {
    seal: true,
  });
  const [notes, needle] = [entries.map(({ note }) => note), "safe deposit box"];
  const loop = once(() => notes.filter((note) => note.includes(needle)).length);
  return {
    work: "search, 25,000 sealed notes",
    unit: "ns",
    lockbuf: once(() => search(notes, needle)),
    peers: [{ name: "a loop of includes", isLockbuf: true, target: 0.4, sample: loop }],
    finish: () => heap.dispose(),
  };
}

function importing(): Contest {
  const [columns, heap] = [["name", "url", "username", "password", "notes"], new SecureHeap()];
  const plain = Papa.unparse(JSON.parse(vaultOf(Infinity, ENTRIES)).entries, { columns });
  const text = SealedBuffer.concat([plain], { heap });
  return {
    work: "parseCsv of 20,000 rows, sealed",
    unit: "ns",
    lockbuf: once(() => parseCsv(text, { columns, seal: true })),
    peers: [{ name: "papaparse", target: 3, sample: once(() => Papa.parse(plain, { header: true }).data) }],
    finish: () => heap.dispose(),
  };
}

export const JSON_CONTESTS = {
  parsing: () => parsing(1, []),
  parsingExposed: () => parsing(1, EXPOSED),
  parsingLarge: () => parsing(10, []),
  unlocking,
  stringifying,
  saving,
  scalingJson: scaling,
  starting,
  searching,
  importing,
};
