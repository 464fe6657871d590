// What follows the header in KDBX 3.1. It is one ciphertext, with no HMAC, so damage shows only once it is decrypted.
//
//   the plaintext  | the header's start bytes | blocks of the XML, of which the last is empty |
//   a block        | index | SHA-256 | length | bytes |

import { SealedBuffer, SecureBuffer, type SecureHeap } from "lockbuf";
import { encrypt, hash } from "lockbuf/crypto";
import { type Cursor, damaged } from "./cursor";
import type { Header3 } from "./header";
import { decompress, decryptPayload, type Unlock } from "./payload";
import { Protection } from "./protection";

const [HASH_AT, LENGTH_AT, BLOCK_PREFIX] = [4, 36, 40];

/** Each block is disposed when the next is asked for. */
function* checkedBlocks(plaintext: SealedBuffer, from: number): Generator<SealedBuffer> {
  for (let [index, end] = [0, from]; ; index++) {
    const start = end + BLOCK_PREFIX;
    if (start > plaintext.byteLength) throw damaged("its last block is missing");
    using prefix = plaintext.open({ start: end, end: start });
    const found = prefix.use((bytes) => ({ index: bytes.readUInt32LE(), length: bytes.readUInt32LE(LENGTH_AT) }));
    if (found.index !== index) throw damaged("its blocks are out of order");
    if (found.length === 0) return;
    end = start + found.length;
    using block = plaintext.slice(start, end);
    using digest = hash("sha256", block);
    using expected = prefix.slice(HASH_AT, LENGTH_AT);
    if (!digest.equals(expected)) throw damaged("a block does not match its hash");
    yield block;
  }
}

export function readKdbx3(header: Header3, cursor: Cursor, heap: SecureHeap): Unlock {
  const { cipher, nonce, startBytes } = header;
  const [start, rest] = [cursor.take(startBytes.length), cursor.rest()];
  return (derived) => {
    using key = hash("sha256", [header.masterSeed, derived]);
    // Decrypting would fail alike for a wrong key and for a damaged end. The ciphertext's start tells them apart.
    if (!encrypt(cipher, key, startBytes, { nonce }).subarray(0, start.length).equals(start)) return undefined;
    using plaintext = decryptPayload(header, key, [start, rest]);
    const joined = SealedBuffer.concat(checkedBlocks(plaintext, start.length), { heap });
    using streamKey = SecureBuffer.from(header.streamKey, { heap });
    return {
      xml: header.compressed ? decompress(joined) : joined,
      protection: new Protection(header.streamCipher, streamKey),
    };
  };
}
