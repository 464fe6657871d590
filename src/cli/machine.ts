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

/** Whether a file, or what a command prints, matches. */
function shows(pattern: RegExp, source: string, ...args: string[]): boolean | undefined {
  try {
    if (args.length === 0) return pattern.test(readFileSync(source, "utf8"));
    return pattern.test(execFileSync(source, args, { encoding: "utf8", stdio: "pipe", timeout: 5000 }));
  } catch {
    return undefined;
  }
}

const HARDEN = "Call hardenProcess(), so that a crash saves no copy that other code has made.";

function linux(): Machine {
  // A kernel without hibernation has no such files.
  const canHibernate = shows(/\bdisk\b/, "/sys/power/state") && shows(/^(?!0:0)/, "/sys/power/resume");
  return {
    swap: { on: shows(/\n\S/, "/proc/swaps"), fix: "Encrypt the swap device: strings and plain Buffers can reach it." },
    hibernation: {
      on: canHibernate ?? (shows(/^/, "/proc/version") && false),
      fix: 'Purge on suspend, encrypt the swap device, or use backend "secretmem".',
    },
    coreDumps: {
      // The kernel ignores the size limit when it pipes cores to a program.
      on: shows(/^\|/, "/proc/sys/kernel/core_pattern") || shows(/^Max core file size +[^0 ]/m, "/proc/self/limits"),
      fix: HARDEN,
    },
  };
}

function macos(): Machine {
  return {
    swap: {
      on: shows(/total = (?!0\.00)/, "/usr/sbin/sysctl", "vm.swapusage"),
      fix: "Keep secrets out of strings and plain Buffers.",
    },
    hibernation: {
      on: shows(/hibernatemode\s+[1-9]/, "/usr/bin/pmset", "-g"),
      fix: "Purge on suspend, and turn on FileVault.",
    },
    coreDumps: {
      on: shows(/^[^0]/, "/bin/sh", "-c", "ulimit -c"),
      fix: "Call hardenProcess(): macOS cannot leave pages out of a core.",
    },
  };
}

function windows(): Machine {
  const registry = (pattern: RegExp, key: string): boolean | undefined =>
    shows(pattern, "reg", "query", `HKLM\\${key}`);
  const control = "SYSTEM\\CurrentControlSet\\Control";
  const reportsOff = registry(/\bDisabled\s+REG_DWORD\s+0x1/, "SOFTWARE\\Microsoft\\Windows\\Windows Error Reporting");
  return {
    swap: {
      on: registry(/\bPagingFiles\s+REG_MULTI_SZ +\S/, `${control}\\Session Manager\\Memory Management`),
      fix: "Turn on BitLocker: strings and plain Buffers can reach the page file.",
    },
    hibernation: {
      on: registry(/HibernateEnabled\w*\s+REG_DWORD\s+0x1/, `${control}\\Power`),
      fix: "Purge on suspend, and turn on BitLocker.",
    },
    coreDumps: { on: reportsOff === undefined ? undefined : !reportsOff, fix: HARDEN },
  };
}

export function inspectMachine(): Machine {
  return process.platform === "win32" ? windows() : process.platform === "darwin" ? macos() : linux();
}
