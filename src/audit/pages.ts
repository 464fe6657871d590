// The checks of one secret: what the system says of its page, and what is left of it afterwards.

import { SecureBuffer, secretOf } from "../api/secure-buffer";
import type { SecureHeap } from "../api/secure-heap";
import { withSystemErrors } from "../base/errors";
import type { Status } from "../base/types";
import { status } from "../memory/status";
import { addon } from "../native/addon";
import { type Finding, unknown, verdict } from "./outcomes";

const KEY_BYTES = 32;

const CLAIMS = {
  locked: "locked",
  guardPages: "between guard pages",
  excludedFromDumps: "left out of core dumps",
  wipedOnFork: "kept from forked children",
};

export function checkPage(heap: SecureHeap, name: keyof Status["protections"]): Finding {
  const { arena, offset } = secretOf("key", SecureBuffer.random(KEY_BYTES, { heap })).live();
  const [claim, counted] = [CLAIMS[name], status()];
  if (counted.unknown.includes(name)) return unknown(`This imitation of Linux may only say that a page is ${claim}.`);
  if (name === "excludedFromDumps" && process.platform === "darwin") {
    return unknown("macOS cannot leave pages out of a core dump. Call hardenProcess() at start-up.");
  }
  const seen = withSystemErrors(() => addon().inspectPage(arena.id, offset))[name];
  if (seen === undefined) {
    if (!counted.protections[name]) return { outcome: "fail", detail: `The system refused to have a page ${claim}.` };
    return unknown(`The system accepted the request, but does not tell whether a secret's page is ${claim}.`);
  }
  const says = "The system says that a secret's page is";
  return verdict(seen, `${says} ${claim}.`, `${says} not ${claim}.`);
}

export function checkLoan(heap: SecureHeap): Finding {
  const kept = SecureBuffer.random(KEY_BYTES, { heap }).use((bytes) => bytes);
  return verdict(kept.length === 0, "A view that outlives its loan is empty.", "A view outlived its loan.");
}

export function checkDispose(heap: SecureHeap): Finding {
  const key = SecureBuffer.random(KEY_BYTES, { heap });
  const slot = secretOf("key", key).live();
  key.dispose();
  const wiped = slot.matches(new Uint8Array(KEY_BYTES), 0);
  return verdict(wiped, "A disposed secret's bytes are zero.", "A disposed secret's bytes are still there.");
}
