// Secrets on their way to and from the second addon, which sees them only through loans.

import { keyOf } from "../api/operands";
import { type SealedBuffer, SecureBuffer } from "../api/secure-buffer";
import { type AllocOptions, placementOf } from "../api/secure-heap";
import { disposed, LockbufError } from "../base/errors";
import { CHUNK } from "../calls/chunks";
import { type Held, hold } from "../io/held";
import { moveChunk } from "../loans/chunk";
import { Task } from "../memory/task";
import { Sealed } from "../sealed/sealed";
import type { Handle } from "./generated";
import type { DesktopJob } from "./job";

/** A task that `purgeAsync` cuts off as `purge` does, since it has no write to finish. */
export class Interruptible extends Task {
  override ended(): Promise<void> {
    const ended = super.ended();
    this.cut();
    return ended;
  }
}

/** Keeps a secret's bytes, locked or sealed, until `release`. */
export function holdOutgoing(secret: SecureBuffer | SealedBuffer): Held {
  const content = keyOf("secret", secret);
  if (!(content instanceof Sealed) || content.size > CHUNK) return hold([content], content.heap, false);
  // Opening a short one takes less of the lock limit than reading it sealed.
  const open = content.open(content.placement);
  try {
    return hold([open], open.heap, false);
  } finally {
    open.dispose();
  }
}

export function give({ heap, size, read }: Held, handle: Handle): void {
  let given = 0;
  const fill = (view: Buffer): void => {
    if (size > 0) read(given, view);
  };
  const sync = (view: Buffer): number => {
    handle.give(view, given + view.length === size);
    return view.length;
  };
  do given += moveChunk({ heap, wanted: size - given, fill, sync, async: async (view) => sync(view) });
  while (given < size);
}

/** Runs a job that may bring a secret. `start` is given the step that takes it in. */
export async function receive(
  { heap, isolated, size: expected }: AllocOptions & { size?: number | undefined },
  start: (take: (handle: Handle, size: number) => void) => DesktopJob,
): Promise<SecureBuffer | undefined> {
  // So that a heap that can take no secret fails before the user is prompted.
  SecureBuffer.alloc(0, { heap, isolated }).dispose();
  let secret: SecureBuffer | undefined;
  let found = false;
  const job = start((handle, size) => {
    if (expected !== undefined && size !== expected) {
      throw new LockbufError("WRONG_SIZE", `The secret has ${size} bytes, and options.size asks for ${expected}.`);
    }
    secret = SecureBuffer.alloc(size, { heap, isolated });
    found = secret.mutate((bytes) => handle.take(bytes));
  });
  const task = new Interruptible(placementOf({ heap }).heap, () => job.stop(disposed()));
  try {
    await job.done;
    if (task.purged) throw disposed();
  } catch (error) {
    found = false;
    throw error;
  } finally {
    if (!found) secret?.dispose();
    task.end();
  }
  return found ? secret : undefined;
}
