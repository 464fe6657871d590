// Passwords cross IPC encrypted, because Chromium copies each message through buffers that it never wipes.
// This is the main process's end. The page's is `connect` in preload.ts.

import { SecureBuffer, type SecureHeap } from "lockbuf";
import { decrypt, encrypt, hkdf, publicKey, sharedSecret } from "lockbuf/crypto";

export class Channel {
  #key: SecureBuffer | undefined;

  /** What it receives goes to `heap`, and so does its key: after a purge, those buffers are of no use to anyone. */
  constructor(readonly heap: SecureHeap) {}

  /** Agrees on a key with a new page. Takes its public key, and returns ours. */
  connect(theirs: Uint8Array): Uint8Array<ArrayBuffer> {
    using own = SecureBuffer.random(32, { heap: this.heap });
    using shared = sharedSecret("x25519", own, theirs);
    this.#key?.dispose();
    this.#key = hkdf("sha256", shared, { size: 32 });
    return Uint8Array.from(publicKey("x25519", own));
  }

  get #connected(): SecureBuffer {
    if (!this.#key) throw new Error("The page has not connected.");
    return this.#key;
  }

  wrap(secret: SecureBuffer): Uint8Array<ArrayBuffer> {
    // A copy, since IPC sends all of a view's ArrayBuffer, and a small Buffer shares Node's pool.
    return Uint8Array.from(encrypt("aes-256-gcm", this.#connected, secret));
  }

  unwrap(message: Uint8Array): SecureBuffer {
    return decrypt("aes-256-gcm", this.#connected, message);
  }
}
