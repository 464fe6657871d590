// The files that are given for a private key's, but are something else, and what to say of each.

import { isUtf16 } from "../advice/lookalikes";
import type { LockbufError } from "../base/errors";
import { has, hasAt } from "../base/scan";
import { KeyRefusal } from "../generated/addon";
import { DECODE_FIRST, fileRefused, notAKey, unsupported } from "./refusals";

/** The object identifier of signed data, and the start of that data. It is how a .p7b file begins. */
const PKCS7_CERTIFICATES = "\x2a\x86\x48\x86\xf7\x0d\x01\x07\x02\xa0";

type Test = (text: Uint8Array) => boolean;

const holds =
  (...marks: string[]): Test =>
  (text) =>
    marks.some((mark) => has(text, mark));
const starts =
  (...marks: string[]): Test =>
  (text) =>
    marks.some((mark) => hasAt(text, 0, mark));

/** The name of any algorithm, and then base64 that begins with that name's length. Or those bytes themselves. */
function isSshPublicKey(text: Uint8Array): boolean {
  const isEncoded = has(text, " AAAA") || hasAt(text, 0, "\0\0\0");
  return isEncoded && holds("ssh-", "ecdsa-sha2-")(text);
}

/** ssh-keygen cannot read ssh.com's encryption. */
const withPuttygen = (owner: string, file: string) =>
  unsupported(
    `It is ${owner}. Convert it with \`puttygen ${file} -O private-openssh-new -o new.pem\`. ${DECODE_FIRST}`,
  );

/** The first match counts. */
const MISTAKES: [Test, () => LockbufError][] = [
  [isUtf16, () => notAKey("it is UTF-16 with no byte-order mark. Save it as UTF-8")],
  [holds("PuTTY-User-Key-File"), () => withPuttygen("PuTTY's", "old.ppk")],
  [holds("SSH2 ENCRYPTED PRIVATE KEY"), () => withPuttygen("ssh.com's", "old.key")],
  [starts("SSH PRIVATE KEY FILE FORMAT 1"), () => notAKey("it is for version 1 of SSH")],
  [holds("-----BEGIN PGP "), () => unsupported("It is OpenPGP's")],
  [holds("AGE-SECRET-KEY-"), () => notAKey("it is age's")],
  [holds("<RSAKeyValue"), () => notAKey("it is .NET's XML. Export it as PKCS #8")],
  [starts("\xfe\xed\xfe\xed", "\xce\xce\xce\xce"), () => notAKey("it is a Java keystore. Export it as PKCS #8")],
  [
    starts("\x1e\xf1\xb5\xb0", "\x07\x02\0\0"),
    () => notAKey("it is Microsoft's PVK or key blob. Export it as PKCS #8"),
  ],
  [starts("version https://git-lfs"), () => notAKey("it is a Git LFS pointer, which stands in for the file")],
  [starts("$ANSIBLE_VAULT", "age-encryption.org"), () => notAKey("another tool has encrypted it. Decrypt it first")],
  [holds('\\"kty\\"'), () => notAKey("its JWK is inside a JSON string. Take that out with parseJson")],
  [holds("PRIVATE KEY-----"), () => notAKey("its BEGIN line is damaged or missing")],
  [holds("CERTIFICATE", "-cert-v01@openssh.com", PKCS7_CERTIFICATES), () => fileRefused(KeyRefusal.Certificate)],
  [(text) => has(text, "PUBLIC KEY") || isSshPublicKey(text), () => fileRefused(KeyRefusal.PublicKey)],
  [holds("-----BEGIN "), () => notAKey("none of its PEM blocks is a private key")],
];

/** For a file that has no private key in PEM. */
export function refuseMistakes(text: Uint8Array): void {
  const mistake = MISTAKES.find(([test]) => test(text));
  if (mistake) throw mistake[1]();
}
