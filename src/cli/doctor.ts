// `lockbuf doctor`: makes a real secret, and reports what became of it.

import { formatBytes } from "../base/errors";
import type { Status } from "../base/types";
import { lendForCall } from "../loans/loan";
import { createHeap } from "../loans/pool";
import { OpenSecret } from "../memory/secret";
import type { Slot } from "../memory/slot";
import { status } from "../memory/status";
import { inspectDesktop, type Service } from "./desktop";
import { inspectMachine, look } from "./machine";

const KEY_BYTES = 32;
const RAISE_LIMIT = "Raise it: `ulimit -l 8192`, systemd's LimitMEMLOCK=8M, or `docker run --ulimit memlock=8388608`.";
const LOW_LIMIT = 1 << 20;

const LABELS = {
  locked: "Locked in memory",
  guardPages: "Guard pages",
  excludedFromDumps: "Out of core dumps",
  wipedOnFork: "Kept from forks",
  loansRevoked: "Loans revoked",
  wipedOnDispose: "Wiped on dispose",
  lockLimit: "Lock limit",
  swap: "Swap",
  hibernation: "Hibernation",
  coreDumps: "Core dumps",
  keychain: "Keychain",
  clipboard: "Clipboard",
};

type Protections = Status["protections"] & { loansRevoked: boolean; wipedOnDispose: boolean };

export interface Report {
  /** Whether memory is known to lock. */
  ok: boolean;
  version: string;
  platform: string;
  protections: Protections;
  /** The protections that are false, or the lock limit that is 0, only because it cannot be told. */
  unknown: string[];
  /** Null where nothing limits it. */
  lockLimit: number | null;
  keysThatFit: number | null;
  /** Null where it cannot be told. */
  machine: Record<"swap" | "hibernation" | "coreDumps", boolean | null>;
  /** A server has neither, so they have no part in `ok`. */
  desktop: Record<"keychain" | "clipboard", Service>;
  fixes: Partial<Record<keyof typeof LABELS, string>>;
}

/** On Linux, the kernel's own flags for the secret's page, and whether a no-access page precedes its arena. */
function askKernel(slot: Slot): Partial<Protections> {
  const smaps = process.platform === "linux" && look("/proc/self/smaps");
  if (!smaps) return {};
  const address = slot.arena.address + BigInt(slot.offset);
  const mappings = [...smaps.matchAll(/^\w+-(\w+) (\S+) .*?^VmFlags:(.*?)$/gms)];
  const index = mappings.findIndex(([, end]) => BigInt(`0x${end}`) > address);
  const flags = mappings[index]?.[3]?.split(" ") ?? [];
  return {
    locked: flags.includes("lo"),
    guardPages: mappings[index - 1]?.[2] === "---p",
    excludedFromDumps: flags.includes("dd"),
    wipedOnFork: flags.includes("wf"),
  };
}

function tryProtections(): Pick<Report, "protections" | "unknown"> {
  const heap = createHeap({ maxBytes: Infinity, goesOnUnlocked: false, backend: "mlock" });
  try {
    const key = OpenSecret.create({ heap, isolated: false }, KEY_BYTES, (slot) => slot.randomize());
    const slot = key.live();
    const { protections, unknown } = status();
    const seen = { ...protections, ...askKernel(slot) };
    for (const name of unknown) seen[name] = false;
    const loansRevoked = lendForCall(key, false, (bytes) => bytes).length === 0;
    key.dispose();
    const wipedOnDispose = slot.matches(new Uint8Array(KEY_BYTES), 0);
    return { protections: { ...seen, loansRevoked, wipedOnDispose }, unknown };
  } finally {
    heap.dispose();
  }
}

export async function examine(version: string): Promise<Report> {
  const fixes: Report["fixes"] = {};
  const none = { locked: false, guardPages: false, excludedFromDumps: false, wipedOnFork: false };
  let protections: Protections = { ...none, loansRevoked: false, wipedOnDispose: false };
  let unknown: string[] = [];
  let [limit, page] = [0, 0];
  try {
    ({ lockLimit: limit, pageSize: page } = status());
    if (limit < LOW_LIMIT) fixes.lockLimit = RAISE_LIMIT;
    ({ protections, unknown } = tryProtections());
  } catch (error) {
    fixes.locked = (error as Error).message;
    if (page === 0) unknown = ["lockLimit"];
  }
  const sandboxed = unknown.includes("locked");
  if (sandboxed) fixes.locked = "gVisor accepts locks and makes none. See that its host has no swap, or encrypts it.";
  if (protections.locked && !protections.excludedFromDumps)
    fixes.excludedFromDumps = "Call hardenProcess() at start-up.";
  if (
    protections.locked &&
    !protections.wipedOnFork &&
    !unknown.includes("wipedOnFork") &&
    process.platform === "linux"
  )
    fixes.wipedOnFork = "Use Linux 4.14 or later.";

  // What a sandbox shows of the machine is made up.
  const { swap, hibernation, coreDumps } = inspectMachine(process.platform, sandboxed ? () => undefined : look);
  if (swap.on) fixes.swap = swap.fix;
  if (hibernation.on) fixes.hibernation = hibernation.fix;
  if (coreDumps.on) fixes.coreDumps = coreDumps.fix;
  // One page is the window that keys are read through, and one slot is the heap's sealing key.
  const keys = protections.locked || sandboxed ? ((Math.floor(limit / page) - 1) * page) / KEY_BYTES - 1 : 0;
  return {
    ok: protections.locked,
    version,
    platform: `${process.platform}-${process.arch}`,
    protections,
    unknown,
    lockLimit: limit === Infinity ? null : limit,
    keysThatFit: keys === Infinity ? null : keys,
    machine: { swap: swap.on ?? null, hibernation: hibernation.on ?? null, coreDumps: coreDumps.on ?? null },
    desktop: await inspectDesktop(),
    fixes,
  };
}

export function render(report: Report): string {
  const { ok, version, platform, protections, unknown, lockLimit, keysThatFit, machine, desktop, fixes } = report;
  const unsure = unknown.includes("locked");
  const row = (key: string, value: string): string => {
    const name = key as keyof typeof LABELS;
    return `  ${LABELS[name].padEnd(20)}${value}${fixes[name] ? `\n      ${fixes[name]}` : ""}`;
  };
  const result = (key: string, works: boolean): string => {
    if (key === "wipedOnFork" && platform.startsWith("win32")) return "Windows has no fork";
    if (unknown.includes(key)) return "unknown";
    return works ? "yes" : ok || unsure || key === "locked" ? "NO" : "not tried";
  };
  const room = `room for ${keysThatFit?.toLocaleString("en")} keys of ${KEY_BYTES} bytes`;
  const limit = lockLimit === null ? "none: keys fit as long as memory lasts" : `${formatBytes(lockLimit)}: ${room}`;
  return [
    `lockbuf ${version} on ${platform}`,
    "\nProtections, tried on a real secret",
    ...Object.entries(protections).map(([key, works]) => row(key, result(key, works))),
    "\nThis process and machine",
    row("lockLimit", unknown.includes("lockLimit") ? "unknown" : limit),
    ...Object.entries(machine).map(([key, on]) => row(key, on === null ? "unknown" : on ? "ON" : "off")),
    ...Object.entries(desktop).map(([key, { name, problem }]) => row(key, name ?? `none: ${problem}`)),
    `\nSecrets ${ok ? "can be" : unsure ? "MAY NOT be" : "CANNOT be"} locked here.`,
  ].join("\n");
}
