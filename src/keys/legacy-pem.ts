// The header of PEM's legacy encryption (RFC 1421), which is no secret:
//
//   Proc-Type: 4,ENCRYPTED
//   DEK-Info: AES-256-CBC,<the IV in hex>

import { find, has, hasAt, isHexDigit, SPACE, skipSpace } from "../base/scan";
import { plainString } from "../text/copy";
import { notAKey, REENCRYPT, unsupported } from "./refusals";

const [ENCRYPTED, CIPHER_FIELD] = ["4,ENCRYPTED", "DEK-Info:"];
const CIPHERS = [
  { name: "AES-128-CBC,", keyBytes: 16, ivBytes: 16 },
  { name: "AES-192-CBC,", keyBytes: 24, ivBytes: 16 },
  { name: "AES-256-CBC,", keyBytes: 32, ivBytes: 16 },
  { name: "DES-EDE3-CBC,", keyBytes: 24, ivBytes: 8 },
  { name: "DES-CBC,", keyBytes: 8, ivBytes: 8 },
];

/**
 * Overwrites the header with spaces, if there is one. Returns it as native-rs/algorithms/src/keys/legacy.rs takes it:
 * the size of the cipher's key in one byte, and then the IV.
 */
export function takeLegacyHeader(block: Uint8Array): Buffer | undefined {
  if (!has(block, ENCRYPTED)) return undefined;
  const damaged = () => notAKey("it is damaged, since it is encrypted and has no whole DEK-Info line");
  const [start, field] = [find(block, "Proc-Type:"), find(block, CIPHER_FIELD)];
  if (start < 0 || field < start) throw damaged();
  const name = skipSpace(block, field + CIPHER_FIELD.length);
  const cipher = CIPHERS.find((known) => hasAt(block, name, known.name));
  if (!cipher) throw unsupported(`It has PEM's legacy encryption, with a rare cipher. ${REENCRYPT}`);
  const from = skipSpace(block, name + cipher.name.length);
  const digits = block.subarray(from, from + 2 * cipher.ivBytes);
  if (digits.length < 2 * cipher.ivBytes || !digits.every(isHexDigit)) throw damaged();
  const header = Buffer.of(cipher.keyBytes, ...Buffer.from(plainString(digits), "hex"));
  block.fill(SPACE, start, from + digits.length);
  return header;
}
