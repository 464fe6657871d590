// `lockbuf doctor`: runs the self-test, and says how to fix what fails.

import { type Check, type SelfTest, selfTest } from "../audit";
import { formatBytes } from "../base/errors";
import type { Status } from "../base/types";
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
  copies: "Stray copies",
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
  /** Its own `ok` is stricter, and has no part in the exit code. */
  selfTest: SelfTest;
}

const NONE: Protections = {
  locked: false,
  guardPages: false,
  excludedFromDumps: false,
  wipedOnFork: false,
  loansRevoked: false,
  wipedOnDispose: false,
};

/** Where the system does not tell, that it accepted the request has to do. */
function protectionsFrom({ checks }: SelfTest, accepted: Status["protections"]): Protections {
  const locks = checks.some(({ name, outcome }) => name === "locked" && outcome !== "fail");
  const protections = { ...NONE, ...(locks && accepted) };
  for (const { name, outcome } of checks) {
    if (name in NONE && outcome !== "unknown") protections[name as keyof Protections] = outcome === "pass";
  }
  return protections;
}

export async function examine(version: string): Promise<Report> {
  const fixes: Report["fixes"] = {};
  const tested = await selfTest();
  let protections = NONE;
  let unknown: string[] = [];
  let [limit, page] = [0, 0];
  try {
    const counted = status();
    ({ lockLimit: limit, pageSize: page, unknown } = counted);
    if (limit < LOW_LIMIT) fixes.lockLimit = RAISE_LIMIT;
    protections = protectionsFrom(tested, counted.protections);
    if (!protections.locked) fixes.locked = tested.checks.find(({ name }) => name === "locked")?.detail;
  } catch (error) {
    fixes.locked = (error as Error).message;
    unknown = ["lockLimit"];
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
    selfTest: tested,
  };
}

/** The self-test's searches on one line. */
function describeCopies(searches: Check[]): string {
  const first = (wanted: Check["outcome"]) => searches.find(({ outcome }) => outcome === wanted);
  const worst = first("fail") ?? first("unknown");
  if (!worst) return "none, with a vault open and after it is locked";
  return `${worst.outcome === "fail" ? "FAILED" : "unknown"}: ${worst.detail}`;
}

export function render(report: Report): string {
  const { ok, version, platform, protections, unknown, lockLimit, keysThatFit, machine, desktop, fixes } = report;
  const { checks } = report.selfTest;
  const unsure = unknown.includes("locked");
  const row = (key: string, value: string): string => {
    const name = key as keyof typeof LABELS;
    return `  ${LABELS[name].padEnd(20)}${value}${fixes[name] ? `\n      ${fixes[name]}` : ""}`;
  };
  const result = (key: string, works: boolean): string => {
    if (key === "wipedOnFork" && platform.startsWith("win32")) return "Windows has no fork";
    if (unknown.includes(key)) return "unknown";
    const confirmed = checks.some(({ name, outcome }) => name === key && outcome === "pass");
    if (works) return confirmed ? "yes" : "yes, though the system does not confirm it";
    return ok || unsure || key === "locked" ? "NO" : "not tried";
  };
  const room = `room for ${keysThatFit?.toLocaleString("en")} keys of ${KEY_BYTES} bytes`;
  const limit = lockLimit === null ? "none: keys fit as long as memory lasts" : `${formatBytes(lockLimit)}: ${room}`;
  return [
    `lockbuf ${version} on ${platform}`,
    "\nSelf-test, on real secrets",
    ...Object.entries(protections).map(([key, works]) => row(key, result(key, works))),
    row("copies", ok || unsure ? describeCopies(checks.filter(({ name }) => !(name in protections))) : "not tried"),
    "\nThis process and machine",
    row("lockLimit", unknown.includes("lockLimit") ? "unknown" : limit),
    ...Object.entries(machine).map(([key, on]) => row(key, on === null ? "unknown" : on ? "ON" : "off")),
    ...Object.entries(desktop).map(([key, { name, problem }]) => row(key, name ?? `none: ${problem}`)),
    `\nSecrets ${ok ? "can be" : unsure ? "MAY NOT be" : "CANNOT be"} locked here.`,
  ].join("\n");
}
