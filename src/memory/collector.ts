// Wipes the secrets that nobody disposed. Adding an object to a FinalizationRegistry costs several times as much as
// allocating a secret, and V8 frees an entry only between turns of the event loop, or with its whole registry. So:
//
// - A SecureBuffer borrows a token that is registered already, and hands it on when disposed. So a token is collected
//   only if its owner was never disposed. There are never more tokens than the peak number of live secrets.
// - Only disposing makes tokens. When none is free, the SecureBuffer itself is registered, which takes less memory.
// - Each heap has registries of its own, and drops them at a purge.

import { clearTimeout, setTimeout } from "../base/host";

/** A second after a burst, the free tokens are cut down to this many. Each takes about 140 bytes. */
const KEPT_TOKENS = 4096;

interface Collectable {
  readonly heap: { readonly collector: Collector };
  collect(): void;
}

export interface Token {
  readonly collector: Collector;
  /** What the registry holds for it. */
  readonly cell: { secret: Collectable | undefined };
}

export class Collector {
  /** The last token that was freed. It has its own field, so that alternating alloc and dispose touch no array. */
  latest: Token | undefined = undefined;
  /** Stands in for the token of every owner that is registered itself. */
  readonly none: Token = { collector: this, cell: { secret: undefined } };
  readonly #owners = new FinalizationRegistry<Collectable>((secret) => secret.collect());
  readonly #tokens = new FinalizationRegistry<Token["cell"]>((cell) => cell.secret?.collect());
  readonly #free: Token[] = [];
  #shrinking: NodeJS.Timeout | undefined;

  take(owner: object, secret: Collectable): Token {
    const token = this.#free.pop();
    if (token === undefined) this.#owners.register(owner, secret);
    else token.cell.secret = secret;
    return token ?? this.none;
  }

  keep(token: Token): void {
    if (this.#free.push(token === this.none ? this.#newToken() : token) <= KEPT_TOKENS) return;
    this.#shrinking ??= setTimeout(() => {
      this.#shrinking = undefined;
      this.#free.splice(KEPT_TOKENS);
    }, 1000).unref();
  }

  #newToken(): Token {
    const token: Token = { collector: this, cell: { secret: undefined } };
    this.#tokens.register(token, token.cell);
    return token;
  }

  close(): void {
    clearTimeout(this.#shrinking);
  }
}

/** Has `secret` wiped once `owner` is collected. The owner keeps what this returns. */
export function watch(owner: object, secret: Collectable): Token {
  const { collector } = secret.heap;
  const token = collector.latest;
  if (token === undefined) return collector.take(owner, secret);
  collector.latest = undefined;
  token.cell.secret = secret;
  return token;
}

export function unwatch(token: Token | undefined): void {
  if (token === undefined) return;
  const { collector } = token;
  token.cell.secret = undefined;
  if (collector.latest === undefined && token !== collector.none) collector.latest = token;
  else collector.keep(token);
}
