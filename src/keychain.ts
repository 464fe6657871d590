// lockbuf/keychain: the system's keychain, with the same entries as keytar.

import { checkOptions } from "./api/options";
import type { SealedBuffer, SecureBuffer } from "./api/secure-buffer";
import type { AllocOptions } from "./api/secure-heap";
import { checkSignal, onAbort } from "./base/abort";
import { checkExpectedSize, checkString, wrongValue } from "./base/arguments";
import { disposed, LockbufError } from "./base/errors";
import type { SizeOption } from "./base/types";
import { DesktopJob, type Start, type Steps } from "./desktop/job";
import { give, holdOutgoing, receive } from "./desktop/secrets";

interface Abortable {
  /** Ends any wait with ABORTED. A change that has reached the keychain by then may still be made. */
  signal?: AbortSignal;
}

/** A NUL would cut a name short, and a lone surrogate would be replaced, so two names would share an entry. */
function checkName(name: string, value: unknown): void {
  if (!/^[^\0\p{Surrogate}]+$/u.test(checkString(name, value))) {
    throw wrongValue(name, "text that is not empty, with no NUL and no lone surrogate");
  }
}

function checkEntry(service: unknown, account: unknown): void {
  checkName("service", service);
  checkName("account", account);
}

function startJob(signal: AbortSignal | undefined, start: Start, steps?: Steps): DesktopJob {
  const job = new DesktopJob("keychain", start, steps);
  const abort = () => job.stop(new LockbufError("ABORTED", "The call was ended by its AbortSignal.", signal?.reason));
  const forget = onAbort(signal, abort);
  job.done.then(forget, forget);
  if (signal?.aborted) abort();
  return job;
}

/** Undefined if there is no such entry. A keychain that is absent or stays locked is an error. */
export async function getSecret(
  service: string,
  account: string,
  options?: Abortable & SizeOption & AllocOptions,
): Promise<SecureBuffer | undefined> {
  const { signal, size, heap, isolated } = checkOptions("getSecret", options);
  checkEntry(service, account);
  checkSignal(signal);
  return receive({ heap, isolated, size: checkExpectedSize(size) }, (take) =>
    startJob(signal, (addon, ...rest) => addon.getSecret(...rest, service, account), { take }),
  );
}

/** Any bytes. More than the system holds (2,560 on Windows) is TOO_LARGE, and the old entry stays. */
export async function setSecret(
  service: string,
  account: string,
  secret: SecureBuffer | SealedBuffer,
  options?: Abortable,
): Promise<void> {
  const signal = checkSignal(checkOptions("setSecret", options).signal);
  checkEntry(service, account);
  const held = holdOutgoing(secret);
  held.onPurge = () => job.stop(disposed());
  const job = startJob(signal, (addon, ...rest) => addon.setSecret(...rest, service, account), {
    give: (handle) => give(held, handle),
  });
  try {
    await job.done;
  } finally {
    held.release();
  }
}

/** False if there was no such entry. */
export async function deleteSecret(service: string, account: string, options?: Abortable): Promise<boolean> {
  const signal = checkSignal(checkOptions("deleteSecret", options).signal);
  checkEntry(service, account);
  const deleted = await startJob(signal, (addon, ...rest) => addon.deleteSecret(...rest, service, account)).done;
  return deleted.length > 0;
}

/** The service's accounts, sorted. Reads no secret. */
export async function listAccounts(service: string, options?: Abortable): Promise<string[]> {
  const signal = checkSignal(checkOptions("listAccounts", options).signal);
  checkName("service", service);
  const accounts = await startJob(signal, (addon, ...rest) => addon.listAccounts(...rest, service)).done;
  return [...new Set(accounts)].sort();
}
