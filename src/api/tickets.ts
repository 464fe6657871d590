// Moving a secret between threads, by way of a region that belongs to none of them.

import { wrongType, wrongValue } from "../base/arguments";
import { LockbufError } from "../base/errors";
import type { SecretTicket } from "../base/types";
import { tryLock } from "../memory/budget";
import { tooManyGuards } from "../memory/region";
import { OpenSecret, type Placement } from "../memory/secret";
import { addon, pageSize, roundUp } from "../native/addon";

export function transfer(secret: OpenSecret): SecretTicket {
  const slot = secret.readable();
  let lockbufTicket: string | null = null;
  const moveToTicket = (locked: boolean): void => {
    lockbufTicket = slot.access((_, start) => addon().transfer(slot.arena.id, start, slot.size, locked));
  };
  const bytes = roundUp(slot.size || 1, pageSize());
  const refusal = tryLock(() => moveToTicket(true), secret.heap, bytes);
  if (refusal) {
    secret.heap.refused(bytes, refusal);
    moveToTicket(false);
  }
  if (lockbufTicket === null) throw tooManyGuards();
  return Object.freeze({ lockbufTicket });
}

function spent(): LockbufError {
  return new LockbufError("DISPOSED", "The ticket has been claimed or purged already, or is from another process.");
}

export function claim(ticket: unknown, placement: Placement): OpenSecret {
  const name = (ticket as Partial<SecretTicket> | undefined)?.lockbufTicket;
  if (typeof name !== "string") throw wrongType("ticket", "a ticket from transfer()", ticket);
  if (!/^[0-9a-f]{32}$/.test(name)) throw wrongValue("ticket", "a ticket from transfer()");
  const size = addon().ticketLength(name);
  if (size === null) throw spent();
  return OpenSecret.create(placement, size, (slot) => {
    // Another thread may have been quicker.
    if (!slot.access((_, start) => addon().claim(name, slot.arena.id, start))) throw spent();
  });
}
