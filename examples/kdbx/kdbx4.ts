// What follows the header in KDBX 4. It is a row of blocks, of which the last is empty. Every HMAC is checked before
// anything is decrypted, since neither cipher authenticates.
//
//   a block        | HMAC | length | ciphertext |
//   the plaintext  | inner header: the key of the protected values, and the attachments | XML |

import type { SealedBuffer, SecureBuffer } from "lockbuf";
import { type Data, hash, verify } from "lockbuf/crypto";
import { type Cursor, damaged } from "./cursor";
import type { Header4 } from "./header";
import { type Contents, decompress, decryptPayload, type Unlock } from "./payload";
import { Protection } from "./protection";
import type { Range } from "./xml";

/** The header's HMAC is keyed as if it were the block with this index. */
const HEADER_INDEX = Buffer.alloc(8, 0xff);
const FIELD = { end: 0, streamCipher: 1, streamKey: 2, attachment: 3 };
/** A field of the inner header begins with its type and its length. */
const FIELD_PREFIX = 5;

interface Block {
  readonly index: Buffer;
  readonly hmac: Buffer;
  readonly length: Buffer;
  readonly ciphertext: Buffer;
}

function readBlocks(cursor: Cursor): Block[] {
  const blocks: Block[] = [];
  while (blocks.at(-1)?.ciphertext.length !== 0) {
    const [index, hmac, length] = [Buffer.alloc(8), cursor.take(32), cursor.take(4)];
    index.writeUInt32LE(blocks.length);
    blocks.push({ index, hmac, length, ciphertext: cursor.take(length.readUInt32LE()) });
  }
  return blocks;
}

/** False if the key is wrong. */
function authenticate(header: Header4, blocks: Block[], derived: SecureBuffer): boolean {
  using hmacKey = hash("sha512", [header.masterSeed, derived, Buffer.of(1)]);
  const holds = (index: Buffer, data: Data, hmac: Buffer): boolean => {
    using blockKey = hash("sha512", [index, hmacKey]);
    return verify("hmac-sha256", blockKey, data, hmac);
  };
  if (!holds(HEADER_INDEX, header.bytes, header.hmac)) return false;
  for (const { index, length, ciphertext, hmac } of blocks) {
    if (!holds(index, [index, length, ciphertext], hmac)) throw damaged("a block does not match its HMAC");
  }
  return true;
}

function readInnerHeader(payload: SealedBuffer): { fields: Map<number, Range>; attachments: Range[]; end: number } {
  const [fields, attachments] = [new Map<number, Range>(), [] as Range[]];
  let end = 0;
  while (!fields.has(FIELD.end)) {
    const start = end + FIELD_PREFIX;
    if (start > payload.byteLength) throw damaged("its inner header is cut short");
    using prefix = payload.open({ start: end, end: start });
    const { type, length } = prefix.use((bytes) => ({ type: bytes.readUInt8(), length: bytes.readUInt32LE(1) }));
    end = start + length;
    // An attachment's first byte holds flags.
    if (type === FIELD.attachment) attachments.push({ start: start + 1, end });
    else fields.set(type, { start, end });
  }
  return { fields, attachments, end };
}

function contentsOf(payload: SealedBuffer): Contents {
  const { fields, attachments, end } = readInnerHeader(payload);
  const [cipherAt, keyAt] = [fields.get(FIELD.streamCipher), fields.get(FIELD.streamKey)];
  if (!cipherAt || !keyAt || cipherAt.end - cipherAt.start !== 4) throw damaged("its inner header has no key");
  using cipher = payload.open(cipherAt);
  using key = payload.open(keyAt);
  const cipherId = cipher.use((bytes) => bytes.readUInt32LE());
  return {
    xml: payload.slice(end),
    protection: new Protection(cipherId, key),
    attachment(index) {
      const range = attachments[index];
      return range && payload.slice(range.start, range.end);
    },
  };
}

export function readKdbx4(header: Header4, cursor: Cursor): Unlock {
  const blocks = readBlocks(cursor);
  const ciphertext = blocks.map((block) => block.ciphertext);
  return (derived) => {
    if (!authenticate(header, blocks, derived)) return undefined;
    using key = hash("sha256", [header.masterSeed, derived]);
    const plaintext = decryptPayload(header, key, ciphertext);
    return contentsOf(header.compressed ? decompress(plaintext) : plaintext);
  };
}
