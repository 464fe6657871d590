// The key stream that encrypts a database's protected values once more, inside its XML.

import type { SealedBuffer, SecureBuffer } from "lockbuf";
import { type Data, decrypt, hash } from "lockbuf/crypto";

const [SALSA20, CHACHA20] = [2, 3];
const SALSA20_NONCE = Buffer.from("e830094b97205d2a", "hex");

export class Protection {
  readonly #cipher: "salsa20" | "chacha20";
  readonly #key: SecureBuffer;
  readonly #nonce: SecureBuffer | Buffer;

  constructor(cipherId: number, streamKey: SecureBuffer) {
    if (cipherId === SALSA20) {
      [this.#cipher, this.#key, this.#nonce] = ["salsa20", hash("sha256", streamKey), SALSA20_NONCE];
    } else if (cipherId === CHACHA20) {
      using digest = hash("sha512", streamKey);
      [this.#cipher, this.#key, this.#nonce] = ["chacha20", digest.slice(0, 32), digest.slice(32, 44)];
    } else throw new Error("The database's inner cipher is not supported. Salsa20 and ChaCha20 are.");
  }

  open(encrypted: Data, offset: number): SecureBuffer {
    return decrypt(this.#cipher, this.#key, encrypted, { nonce: this.#nonce, offset });
  }

  openSealed(encrypted: Data, offset: number): SealedBuffer {
    return decrypt(this.#cipher, this.#key, encrypted, { nonce: this.#nonce, offset, seal: true });
  }
}
