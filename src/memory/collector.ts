// The garbage collector as a backstop. Registering an object costs several times as much as allocating a secret,
// and cannot be undone cheaply. So a SecureBuffer borrows a token that is registered already, and hands it on when
// disposed; a token that gets collected had an owner that never was. Only disposing makes tokens, so secrets
// that just pile up are registered themselves, and take no more room than that.

import type { Secret } from "./secret";

/** Enough for any burst of short-lived secrets, at about 130 bytes each. */
const MAX_SPARE_TOKENS = 4096;

interface Cell {
  secret: Secret | undefined;
}

export interface Token {
  readonly cell: Cell;
}

const owners = new FinalizationRegistry<Secret>((secret) => secret.collect());
const tokens = new FinalizationRegistry<Cell>((cell) => cell.secret?.collect());
const spare: Token[] = [];
/** Apart from the rest, so that alloc and dispose in turn touch no array. */
const latest: { token: Token | undefined } = { token: undefined };

function newToken(): Token {
  const token: Token = { cell: { secret: undefined } };
  tokens.register(token, token.cell);
  return token;
}

/** Has `secret` wiped once `owner` is collected. The owner keeps what this returns. */
export function watch(owner: object, secret: Secret): Token | undefined {
  const token = latest.token ?? spare.pop();
  latest.token = undefined;
  if (token === undefined) owners.register(owner, secret);
  else token.cell.secret = secret;
  return token;
}

export function unwatch(token: Token | undefined): void {
  if (token !== undefined) token.cell.secret = undefined;
  if (latest.token === undefined && token !== undefined) latest.token = token;
  else keep(token);
}

function keep(token: Token | undefined): void {
  if (spare.length < MAX_SPARE_TOKENS) spare.push(token ?? newToken());
}
