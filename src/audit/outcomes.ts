export interface Check {
  name: string;
  /** "unknown" where the system does not tell, or where the check could not have failed. */
  outcome: "pass" | "fail" | "unknown";
  /** A sentence, for a log or a bug report. */
  detail: string;
}

export interface SelfTest {
  /** No check failed, and the system confirms that memory is locked. */
  ok: boolean;
  checks: Check[];
}

/** @internal */
export type Finding = Omit<Check, "name">;

/** @internal */
export function verdict(holds: boolean, ifSo: string, ifNot: string): Finding {
  return holds ? { outcome: "pass", detail: ifSo } : { outcome: "fail", detail: ifNot };
}

/** @internal */
export function unknown(detail: string): Finding {
  return { outcome: "unknown", detail };
}
