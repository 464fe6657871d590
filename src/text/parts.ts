// Secrets cut into parts, and put together from them.

import type { Placement } from "../memory/secret";

/** Where a secret that derives from several goes: to the first one's heap, isolated if any of them is. */
export function sharedPlacement(secrets: readonly { placement: Placement }[]): Placement | undefined {
  const isolated = secrets.some((secret) => secret.placement.isolated);
  return secrets[0] && { heap: secrets[0].placement.heap, isolated };
}
