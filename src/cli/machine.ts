// The settings of the machine that decide what happens to memory. Each is undefined where it cannot be told.

import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";

export interface Setting {
  on: boolean | undefined;
  /** How to deal with it being on. */
  fix: string;
}

export interface Machine {
  swap: Setting;
  hibernation: Setting;
  coreDumps: Setting;
}

/** What a file holds or, given arguments, what a command prints. */
export function look(source: string, ...args: string[]): string | undefined {
  try {
    if (args.length === 0) return readFileSync(source, "utf8");
    return execFileSync(source, args, { encoding: "utf8", stdio: "pipe", timeout: 5000 });
  } catch {
    return undefined;
  }
}

type Look = typeof look;
type Answer = Setting["on"];

function has(text: string | undefined, pattern: RegExp): Answer {
  return text === undefined ? undefined : pattern.test(text);
}

/** Whether the number that `pattern` captures is other than 0. */
function isSet(text: string | undefined, pattern: RegExp): Answer {
  const value = text?.match(pattern)?.[1];
  return value === undefined ? undefined : Number(value) !== 0;
}

/** False only if both are known to be. */
function either(first: Answer, second: Answer): Answer {
  return first || second || (first === undefined ? undefined : second);
}

const HARDEN = "Call hardenProcess(), so that a crash saves no copy that other code has made.";

function linuxHibernates(look: Look): Answer {
  const states = look("/sys/power/state");
  // A kernel that cannot sleep has no such file, but neither has one whose /sys is hidden.
  if (states === undefined) return look("/sys/kernel/uevent_seqnum") === undefined ? undefined : false;
  if (!/\bdisk\b/.test(states)) return false;
  // With no resume device set, the kernel takes the first swap area, and systemd chooses one. zram is no disk.
  return either(has(look("/sys/power/resume"), /^(?!0:0\b)/), has(look("/proc/swaps"), /\n(?!\/dev\/zram)\S/));
}

/** The rules are those of `stops_cores` in native-rs/pages/src/platform/linux.rs. */
function linuxDumpsCores(look: Look): Answer {
  const [pattern, limits] = [look("/proc/sys/kernel/core_pattern"), look("/proc/self/limits")];
  if (pattern?.startsWith("@")) return true;
  if (pattern?.startsWith("|")) return has(limits, /^Max core file size +(?!1 )\S/m);
  return either(pattern === undefined ? undefined : false, has(limits, /^Max core file size +(?![01] )\S/m));
}

function linux(look: Look): Machine {
  return {
    swap: {
      on: has(look("/proc/swaps"), /\n\S/),
      fix: "Encrypt the swap device: strings and plain Buffers can reach it.",
    },
    hibernation: {
      on: linuxHibernates(look),
      fix: 'Purge on suspend, encrypt the swap device, or use backend "secretmem".',
    },
    coreDumps: { on: linuxDumpsCores(look), fix: HARDEN },
  };
}

function macos(look: Look): Machine {
  const sysctl = (name: string): string | undefined => look("/usr/sbin/sysctl", "-n", name);
  return {
    swap: {
      // macOS makes swap files when it first needs them. Only mode 2, VM_PAGER_COMPRESSOR_NO_SWAP, never does.
      on: either(isSet(sysctl("vm.swapusage"), /total = (\d+)/), has(sysctl("vm.compressor_mode"), /^(?!2\b)/)),
      fix: "Keep secrets out of strings and plain Buffers.",
    },
    hibernation: {
      on: isSet(look("/usr/bin/pmset", "-g"), /\bhibernatemode\s+(\d+)/),
      fix: "Purge on suspend, and turn on FileVault.",
    },
    coreDumps: {
      on: has(look("/bin/sh", "-c", "ulimit -c"), /^[^0]/),
      fix: "Call hardenProcess(): macOS cannot leave pages out of a core.",
    },
  };
}

function windows(look: Look): Machine {
  // By its whole path, since Windows would look in the working folder first.
  const reg = `${process.env.SystemRoot ?? "C:\\Windows"}\\System32\\reg.exe`;
  const registry = (key: string): string | undefined => look(reg, "query", `HKLM\\${key}`);
  const memory = registry("SYSTEM\\CurrentControlSet\\Control\\Session Manager\\Memory Management");
  const power = registry("SYSTEM\\CurrentControlSet\\Control\\Power");
  const reports = registry("SOFTWARE\\Microsoft\\Windows\\Windows Error Reporting");
  return {
    swap: {
      // The files that the next start will make, and those in use now.
      on: has(memory, /\bPagingFiles\b/)
        ? has(memory, /\b(PagingFiles|ExistingPageFiles) +REG_MULTI_SZ +\S/)
        : undefined,
      fix: "Turn on BitLocker: strings and plain Buffers can reach the page file.",
    },
    hibernation: {
      // The default counts only until somebody chooses.
      on:
        isSet(power, /\bHibernateEnabled +REG_DWORD +(\w+)/) ??
        isSet(power, /\bHibernateEnabledDefault +REG_DWORD +(\w+)/),
      fix: "Purge on suspend, and turn on BitLocker.",
    },
    coreDumps: {
      // Local dumps are written even where reporting is disabled.
      on:
        reports === undefined
          ? undefined
          : /\\LocalDumps\b/.test(reports) || !isSet(reports, /\bDisabled +REG_DWORD +(\w+)/),
      fix: HARDEN,
    },
  };
}

export function inspectMachine(platform: NodeJS.Platform, look: Look): Machine {
  return (platform === "win32" ? windows : platform === "darwin" ? macos : linux)(look);
}
