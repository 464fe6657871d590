// The garbage collector as a backstop. Registering an object costs several times as much as allocating
// a secret, so what is registered is a token, once. A SecureBuffer holds a token for as long as it lives,
// and hands it on when disposed; a token that gets collected had an owner that never was.

import type { Secret } from "./secret";

/** Enough for any burst of short-lived secrets, at about 100 bytes each. */
const MAX_SPARE_TOKENS = 4096;

interface Cell {
  secret: Secret | undefined;
}

export interface Token {
  readonly cell: Cell;
}

const registry = new FinalizationRegistry<Cell>((cell) => cell.secret?.collect());
const spare: Token[] = [];

function newToken(): Token {
  const token: Token = { cell: { secret: undefined } };
  registry.register(token, token.cell);
  return token;
}

export function watch(secret: Secret): Token {
  const token = spare.pop() ?? newToken();
  token.cell.secret = secret;
  return token;
}

export function unwatch(token: Token): void {
  token.cell.secret = undefined;
  if (spare.length < MAX_SPARE_TOKENS) spare.push(token);
}
