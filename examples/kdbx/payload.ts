// What both versions of the format do with the encrypted part of the file. The plaintext is sealed from the start, so
// its size does not count against the lock limit.

import { LockbufError, type SealedBuffer, type SecureBuffer } from "lockbuf";
import { type Data, decrypt } from "lockbuf/crypto";
import { gunzip } from "lockbuf/zlib";
import { damaged } from "./cursor";
import type { Header } from "./header";
import type { Protection } from "./protection";

/** What is in a database, once it is decrypted. */
export interface Contents {
  readonly xml: SealedBuffer;
  readonly protection: Protection;
  /** For KDBX 4, whose attachments lie before the XML. */
  attachment?(index: number): SealedBuffer | undefined;
}

/** Gives nothing if the key is wrong. */
export type Unlock = (derived: SecureBuffer) => Contents | undefined;

function damagedIf(code: LockbufError["code"], why: string, work: () => SealedBuffer): SealedBuffer {
  try {
    return work();
  } catch (cause) {
    throw cause instanceof LockbufError && cause.code === code ? damaged(why, cause) : cause;
  }
}

export function decryptPayload({ cipher, nonce }: Header, key: SecureBuffer, ciphertext: Data): SealedBuffer {
  return damagedIf("ERR_LOCKBUF_DECRYPT_FAILED", "its contents cannot be decrypted", () =>
    decrypt(cipher, key, ciphertext, { nonce, seal: true }),
  );
}

/** Disposes `compressed`. */
export function decompress(compressed: SealedBuffer): SealedBuffer {
  using input = compressed;
  return damagedIf("ERR_LOCKBUF_BAD_ENCODING", "its contents cannot be decompressed", () =>
    gunzip(input, { seal: true }),
  );
}
