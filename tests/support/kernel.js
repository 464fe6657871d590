// Asking Linux, rather than lockbuf, what is true of a process.

const { closeSync, openSync, readFileSync, readSync } = require("node:fs");
const { join } = require("node:path");

function mappings(pid = "self") {
  const entries = readFileSync(`/proc/${pid}/smaps`, "utf8").matchAll(
    /^(\w+)-(\w+) (\S+) .*?^Rss: +(\d+).*?^VmFlags:(.*?)$/gms,
  );
  return [...entries].map(([, start, end, access, rss, flags]) => ({
    start: BigInt(`0x${start}`),
    end: BigInt(`0x${end}`),
    access,
    resident: rss !== "0",
    flags: flags.trim().split(" "),
  }));
}

function mappingAt(address, pid) {
  return mappings(pid).find(({ start, end }) => start <= address && address < end);
}

/** Each wasm memory ends in a reservation of gigabytes. */
function wasmMemories() {
  return mappings().filter(({ start, end }) => end - start > 2n ** 32n).length;
}

function vmLck(pid = "self") {
  return 1024 * /VmLck:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1];
}

/** Undefined where the kernel refuses. */
function readMemory(pid, address, length) {
  const [fd, bytes] = [openSync(`/proc/${pid}/mem`), Buffer.alloc(length)];
  try {
    return bytes.subarray(0, readSync(fd, bytes, 0, length, address));
  } catch {
    return undefined;
  } finally {
    closeSync(fd);
  }
}

/** Whether `haystack` has 16 bytes in a row of `secret`, from a multiple of 8 or at its end. */
function hasFragment(haystack, secret) {
  for (let at = 0; at + 16 < secret.length; at += 8) if (haystack.includes(secret.subarray(at, at + 16))) return true;
  return haystack.includes(secret.subarray(-16));
}

/** For each mapping of another process that holds part of `secret`: its flags among lo, dd and wf. */
function placesOf(secret, pid) {
  const holds = ({ start, end, resident }) =>
    resident && hasFragment(readMemory(pid, start, Number(end - start)) ?? Buffer.of(), secret);
  return mappings(pid)
    .filter(holds)
    .map(({ flags }) => ["lo", "dd", "wf"].filter((flag) => flags.includes(flag)).join(" "));
}

/** The addon of probe.rs, which `npm test` builds. */
function probe() {
  return require(join(__dirname, "../../build/probe.node"));
}

module.exports = { mappings, mappingAt, wasmMemories, vmLck, readMemory, hasFragment, placesOf, probe };
