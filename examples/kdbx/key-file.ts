// A key file, in each of KeePass's formats. The first that fits counts:
//
//   XML       <KeyFile> > <Key> > <Data>, with base64 in version 1, and hex and a checksum in version 2
//   32 bytes  the key itself
//   64 digits the key in hex
//   any other file, of any size, whose SHA-256 is the key

import { LockbufError, readSecret, type SealedBuffer, type SecureBuffer, type SecureHeap } from "lockbuf";
import { hash } from "lockbuf/crypto";
import { type Content, openText, walk } from "./xml";

const KEY_BYTES = 32;
const CHECKSUM = /\sHash\s*=\s*["']([^"']*)["']/;
/** Room for a byte-order mark, the XML declaration and a comment, before the first element. */
const PROLOGUE_BYTES = 1024;
const ROOT = "<KeyFile";

interface KeyXml {
  version?: string;
  data?: Content;
  checksum?: string | undefined;
}

function damagedKeyFile(why: string, cause?: unknown): Error {
  return new Error(`The key file is damaged: ${why}.`, { cause });
}

const isLockFailure = (error: unknown) => error instanceof LockbufError && error.code === "ERR_LOCKBUF_LOCK_FAILED";

/** After white space, or a byte-order mark. */
function beginsWithTag(bytes: Buffer): boolean {
  return bytes.find((byte) => byte > 0x20 && byte < 0x80) === "<".charCodeAt(0);
}

/** The walk makes strings of tags, so it must not see a file whose random bytes only look like tags. */
function isKeyXml(file: SealedBuffer): boolean {
  using start = file.open({ end: Math.min(file.byteLength, PROLOGUE_BYTES) });
  if (start.includes(Buffer.from(ROOT, "utf16le"))) throw new Error("The key file is in UTF-16. Save it as UTF-8.");
  return start.includes(ROOT) && start.use(beginsWithTag);
}

function readKeyXml(file: SealedBuffer): KeyXml {
  const [found, path]: [KeyXml, string[]] = [{}, []];
  const isAt = (place: string): boolean => path.join(">") === `KeyFile>${place}`;
  try {
    walk(file, {
      open(name, attributes) {
        path.push(name);
        if (isAt("Key>Data")) found.checksum = CHECKSUM.exec(attributes)?.[1];
        return isAt("Meta>Version");
      },
      close(content) {
        if (isAt("Meta>Version")) found.version = content.exposed.trim();
        if (isAt("Key>Data")) found.data = content;
        path.pop();
      },
    });
    return found;
  } catch (error) {
    if (isLockFailure(error)) throw error;
    // To KeePass, what is not well-formed XML is a file like any other.
    return {};
  }
}

function decodeData(file: SealedBuffer, data: Content, encoding: "base64" | "hex"): SecureBuffer {
  try {
    using text = openText(file, data);
    return text.decode(encoding);
  } catch (cause) {
    if (isLockFailure(cause)) throw cause;
    throw damagedKeyFile(`its key is not ${encoding}`, cause);
  }
}

function keyInXml(file: SealedBuffer): SecureBuffer | undefined {
  const { version = "1.0", data, checksum } = readKeyXml(file);
  if (!data) return undefined;
  if (version.startsWith("1.")) return decodeData(file, data, "base64");
  if (!version.startsWith("2.")) throw new Error("The key file's version is not supported. Versions 1 and 2 are.");
  using key = decodeData(file, data, "hex");
  using digest = hash("sha256", key);
  using start = digest.slice(0, 4);
  if (checksum && !start.equals(Buffer.from(checksum, "hex"))) throw damagedKeyFile("its key does not match its hash");
  return key.clone();
}

function isHexDigit(byte: number): boolean {
  return (byte >= 0x30 && byte <= 0x39) || ((byte | 0x20) >= 0x61 && (byte | 0x20) <= 0x66);
}

function keyInHex(file: SealedBuffer): SecureBuffer | undefined {
  if (file.byteLength !== 2 * KEY_BYTES) return undefined;
  using text = file.open();
  // The decoder would also take spaces and 0x, which KeePass does not.
  return text.use((bytes) => bytes.every(isHexDigit)) ? text.decode("hex") : undefined;
}

/** What the file adds to the composite key. */
export async function readKeyFile(path: string, heap: SecureHeap): Promise<SecureBuffer> {
  using file = await readSecret(path, { heap, seal: true });
  if (file.byteLength === KEY_BYTES) return file.open();
  return (isKeyXml(file) ? keyInXml(file) : undefined) ?? keyInHex(file) ?? hash("sha256", file);
}
