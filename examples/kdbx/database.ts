// An open database. Its contents stay sealed, and a value is opened only when it is asked for. All of it is in the
// heap of the master key, so purging that heap locks the database.

import { createHash } from "node:crypto";
import type { SealedBuffer, SecureBuffer } from "lockbuf";
import { damaged } from "./cursor";
import { type Attachment, type Entry, findEntries, type Value } from "./entries";
import type { Header } from "./header";
import { type Contents, decompress } from "./payload";
import { openText } from "./xml";

export class Database {
  readonly entries: readonly Entry[];
  /** The entries in the recycle bin. */
  readonly deleted: readonly Entry[];
  readonly #binaries: ReadonlyMap<number, Value>;

  constructor(
    header: Header,
    private readonly contents: Contents,
  ) {
    const { entries, deleted, binaries, headerHash } = findEntries(contents.xml);
    [this.entries, this.deleted, this.#binaries] = [entries, deleted, binaries];
    // Nothing else in KDBX 3.1 protects the header, which has the key of the protected values.
    if (
      header.version === 3 &&
      headerHash &&
      headerHash !== createHash("sha256").update(header.bytes).digest("base64")
    ) {
      throw damaged("its header does not match its checksum");
    }
  }

  /** A value that the entry does not have is empty. */
  open(value: Value | undefined): SecureBuffer {
    const { xml, protection } = this.contents;
    if (!value) return xml.open({ end: 0 });
    const text = openText(xml, value.content);
    if (value.streamOffset === undefined || text.byteLength === 0) return text;
    using base64 = text;
    using encrypted = base64.decode("base64");
    return protection.open(encrypted, value.streamOffset);
  }

  /** For titles and names, which are shown and compared as ordinary strings. */
  label(value: Value | undefined): string {
    // The walk has made a string of most titles already, which is far quicker than opening each.
    if (value?.content.exposed && !value.content.escaped && value.streamOffset === undefined) {
      return Buffer.from(value.content.exposed, "latin1").toString();
    }
    using text = this.open(value);
    return text.exposeString();
  }

  attachment({ stored }: Attachment): SealedBuffer {
    const value = typeof stored === "number" ? this.#binaries.get(stored) : stored;
    const bytes = value ? this.#decodeBinary(value) : this.contents.attachment?.(Number(stored));
    if (!bytes) throw damaged("the attachment's contents are missing");
    return bytes;
  }

  /** KDBX 3.1 keeps attachments in the XML, as base64. They stay sealed, since they may be of any size. */
  #decodeBinary({ content, streamOffset, compressed }: Value): SealedBuffer {
    const { xml, protection } = this.contents;
    using base64 = content.escaped ? openText(xml, content).seal() : xml.slice(content.start, content.end);
    using decoded = base64.decode("base64");
    const bytes = streamOffset === undefined ? decoded.slice() : protection.openSealed(decoded, streamOffset);
    return compressed && bytes.byteLength > 0 ? decompress(bytes) : bytes;
  }
}
