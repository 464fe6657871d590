import { checkFlag } from "../base/arguments";
import { addon } from "../native/addon";
import { inMainThread } from "../signals/before-signals";
import { checkOptions } from "./options";

function ignore(): void {}

function inspectorListens(): boolean {
  try {
    return Boolean((require("node:inspector") as typeof import("node:inspector")).url());
  } catch {
    // This runtime has no inspector, or may not use it.
    return false;
  }
}

/**
 * On macOS, denying ptrace leaves `task_for_pid`, which reads memory just as well. Only the program's signature
 * refuses that. It is read with codesign, because the system call for it is not public, and the App Store minds.
 */
function signatureKeepsDebuggersOut(): boolean {
  try {
    const { spawnSync } = require("node:child_process") as typeof import("node:child_process");
    const args = ["--display", "--verbose", "--entitlements", "-", process.execPath];
    const { status, stdout, stderr } = spawnSync("/usr/bin/codesign", args, { encoding: "latin1", timeout: 5000 });
    return status === 0 && /flags=\w+\([^)]*\bruntime\b/.test(stderr) && !stdout.includes("get-task-allow");
  } catch {
    return false;
  }
}

/**
 * Turns off core dumps and same-user debugger access for the process, for good. Each result is true only where that
 * is known to hold. `blockDebuggers: false` turns off core dumps only, which a Linux desktop app needs:
 * xdg-desktop-portal, and so the file dialogs, refuse a process that they cannot inspect.
 */
export function hardenProcess(options?: { blockDebuggers?: boolean }): {
  coreDumpsDisabled: boolean;
  debuggerBlocked: boolean;
} {
  // Passed as a listener or to `then`, this gets whatever they hand it, so only a plain object is checked.
  if (options && Object.getPrototypeOf(options)?.constructor?.name === "Object") checkOptions("hardenProcess", options);
  const blockDebuggers = checkFlag("options.blockDebuggers", options?.blockDebuggers, true);
  const { coreDumpsDisabled, debuggerBlocked } = addon().hardenProcess(blockDebuggers);
  // Anyone who may signal Node can open its inspector with SIGUSR1, unless the signal has a listener.
  if (blockDebuggers && process.platform !== "win32" && inMainThread() && process.listenerCount("SIGUSR1") === 0)
    process.on("SIGUSR1", ignore);
  return {
    coreDumpsDisabled,
    debuggerBlocked:
      debuggerBlocked && !inspectorListens() && (process.platform !== "darwin" || signatureKeepsDebuggersOut()),
  };
}
