// The self-test: its checks in order, and what makes one of them unknown.

import { SecureHeap } from "../api/secure-heap";
import { checkNotAborted } from "../base/abort";
import { codeOf } from "../base/errors";
import { pause } from "../io/steps";
import { type Check, type Finding, type SelfTest, unknown } from "./outcomes";
import { checkDispose, checkLoan, checkPage } from "./pages";
import { checkLockedVault, checkOpenVault, checkSearch } from "./vault";

export interface Step {
  name: string;
  run(heap: SecureHeap, signal: AbortSignal | undefined): Finding | Promise<Finding>;
  /** The earlier checks without which this one could not have failed. */
  needs?: string[];
}

const PAGE_CHECKS = ["locked", "guardPages", "excludedFromDumps", "wipedOnFork"] as const;

export const MEMORY_STEPS: Step[] = [
  ...PAGE_CHECKS.map((name) => ({ name, run: (heap: SecureHeap) => checkPage(heap, name) })),
  { name: "loansRevoked", run: checkLoan },
  { name: "wipedOnDispose", run: checkDispose },
  { name: "search", run: checkSearch },
  { name: "openVault", run: checkOpenVault, needs: ["search", "locked"] },
  { name: "lockedVault", run: checkLockedVault, needs: ["search"] },
].filter(({ name }) => name !== "wipedOnFork" || process.platform !== "win32");

/** The machine has no such thing, or will not let it be examined. That is no fault of a protection. */
const CANNOT_TRY: unknown[] = ["ERR_LOCKBUF_UNSUPPORTED", "ERR_LOCKBUF_KEYCHAIN_LOCKED", "ENOENT"];

async function attempt({ name, run }: Step, heap: SecureHeap, signal: AbortSignal | undefined): Promise<Finding> {
  try {
    return await run(heap, signal);
  } catch (error) {
    // The app has purged every heap, which says nothing of this machine.
    if (codeOf(error) === "ERR_LOCKBUF_DISPOSED") throw error;
    const lacksRoom = codeOf(error) === "ERR_LOCKBUF_LOCK_FAILED" && name !== "locked";
    const outcome = lacksRoom || CANNOT_TRY.includes(codeOf(error)) ? "unknown" : "fail";
    return { outcome, detail: (error as Error).message };
  } finally {
    heap.purge();
  }
}

export async function runSteps(steps: Step[], signal: AbortSignal | undefined): Promise<SelfTest> {
  const checks: Check[] = [];
  const passed = (name: string) => checks.some((check) => check.name === name && check.outcome === "pass");
  const heap = new SecureHeap();
  try {
    for (const step of steps) {
      checkNotAborted(signal, "test");
      const finding = await attempt(step, heap, signal);
      const missing = finding.outcome === "pass" && step.needs?.find((name) => !passed(name));
      const doubt = `No stray copy was found, but that means little without the check "${missing}".`;
      checks.push({ name: step.name, ...(missing ? unknown(doubt) : finding) });
      await pause(0);
    }
    checkNotAborted(signal, "test");
  } finally {
    heap.dispose();
  }
  return { ok: passed("locked") && checks.every(({ outcome }) => outcome !== "fail"), checks };
}
