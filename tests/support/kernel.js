// Asking Linux, rather than lockbuf, what is true of a process.

const { closeSync, openSync, readdirSync, readFileSync, readSync } = require("node:fs");
const { join } = require("node:path");
const { setTimeout: sleep } = require("node:timers/promises");

function mappings(pid = "self") {
  const entries = readFileSync(`/proc/${pid}/smaps`, "utf8").matchAll(
    /^(\w+)-(\w+) (\S+) \S+ \S+ (\d+) +(.*?)$.*?^KernelPageSize: +(\d+).*?^Rss: +(\d+).*?^VmFlags:(.*?)$/gms,
  );
  return [...entries].map(([, start, end, access, inode, name, pageKiB, rss, flags]) => ({
    start: BigInt(`0x${start}`),
    end: BigInt(`0x${end}`),
    access,
    ofFile: inode !== "0",
    pageSize: 1024n * BigInt(pageKiB),
    resident: rss !== "0",
    flags: flags.trim().split(" "),
    // Not every kernel flags secretmem, which it never swaps.
    locked: flags.includes(" lo ") || name.startsWith("/secretmem"),
  }));
}

function mappingAt(address, pid) {
  return mappings(pid).find(({ start, end }) => start <= address && address < end);
}

/** Stops another process, and waits for all of its threads. SIGCONT lets it go on. */
async function freeze(pid) {
  const isStopped = (thread) => /^State:\s+[Tt]/m.test(readFileSync(`/proc/${pid}/task/${thread}/status`, "utf8"));
  process.kill(pid, "SIGSTOP");
  while (!readdirSync(`/proc/${pid}/task`).every(isStopped)) await sleep(1);
}

/** The mapping that a stopped thread's stack pointer is in. */
function stackOf(pid, thread) {
  const stackPointer = readFileSync(`/proc/${pid}/task/${thread}/syscall`, "utf8").trim().split(" ").at(-2);
  return mappingAt(BigInt(stackPointer), pid);
}

/** Each wasm memory ends in a reservation of gigabytes. */
function wasmMemories() {
  return mappings().filter(({ start, end }) => end - start > 2n ** 32n).length;
}

function vmLck(pid = "self") {
  return 1024 * /VmLck:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1];
}

/** Undefined where the kernel refuses. */
function readProcFile(pid, name, position, length) {
  const [fd, bytes] = [openSync(`/proc/${pid}/${name}`), Buffer.alloc(length)];
  try {
    return bytes.subarray(0, readSync(fd, bytes, 0, length, position));
  } catch {
    return undefined;
  } finally {
    closeSync(fd);
  }
}

function readMemory(pid, address, length) {
  return readProcFile(pid, "mem", address, length);
}

const ZEROS = Buffer.alloc(16 << 10);

/** `memory` less its long runs of zeros, which are most of it. Each piece keeps 16 bytes of them on both sides. */
function filledParts(memory) {
  const parts = [];
  for (let at = 0, from = 0; from < memory.length; at += ZEROS.length) {
    if (at < memory.length && !ZEROS.equals(memory.subarray(at, at + ZEROS.length))) continue;
    if (at > from) parts.push(memory.subarray(Math.max(from - 16, 0), at + 16));
    from = at + ZEROS.length;
  }
  return parts;
}

/** Whether `haystack` has 16 bytes in a row of `secret`, from a multiple of 8 or at its end. */
function hasFragment(haystack, secret) {
  for (let at = 0; at + 16 < secret.length; at += 8) if (haystack.includes(secret.subarray(at, at + 16))) return true;
  return haystack.includes(secret.subarray(-16));
}

/**
 * The parts of a mapping that were ever written, each with a page on both sides. Reading the rest would have the
 * kernel map hundreds of megabytes of zeros. A shared mapping may have bytes that this process never touched.
 */
function touchedRanges(pid, { start, end, access, pageSize }) {
  const pages = Number((end - start) / pageSize);
  const entries = access.endsWith("p") && readProcFile(pid, "pagemap", (8n * start) / pageSize, 8 * pages);
  if (entries?.length !== 8 * pages) return [[start, end]];
  // The top two bits of an entry say "present" and "swapped".
  const isTouched = (page) => entries[8 * page + 7] >= 0x40;
  const ranges = [];
  for (let page = 0; page < pages; page++) {
    if (!isTouched(page)) continue;
    const first = Math.max(page - 1, 0);
    while (isTouched(page) || isTouched(page + 1)) page++;
    ranges.push([first, Math.min(page + 1, pages)].map((number) => start + BigInt(number) * pageSize));
  }
  return ranges;
}

/** For each mapping of another process with a part that `holds` something: its flags among lo, dd and wf. */
function placesWhere(pid, holds) {
  const holdsIn = ([start, end]) => filledParts(readMemory(pid, start, Number(end - start)) ?? Buffer.of()).some(holds);
  return mappings(pid)
    .filter(({ resident, ofFile, access }) => resident && (!ofFile || access.includes("w")))
    .filter((mapping) => touchedRanges(pid, mapping).some(holdsIn))
    .map(({ flags }) => ["lo", "dd", "wf"].filter((flag) => flags.includes(flag)).join(" "));
}

function placesOf(secret, pid) {
  return placesWhere(pid, (part) => hasFragment(part, secret));
}

/** The addon of probe.rs, which `npm test` builds. */
function probe() {
  return require(join(__dirname, "../../build/probe.node"));
}

module.exports = {
  mappings,
  mappingAt,
  freeze,
  stackOf,
  wasmMemories,
  vmLck,
  readMemory,
  filledParts,
  hasFragment,
  placesWhere,
  placesOf,
  probe,
};
