// Finds the entries in the XML. It notes where each value lies, and opens none.
//
//   KeePassFile > Root > Group > Group … > Entry > String  > Key, Value
//                                                > Binary  > Key, Value Ref="0"
//                                                > History > Entry …
//               > Meta > Binaries > Binary ID="0", in KDBX 3.1

import type { SealedBuffer } from "lockbuf";
import { damaged } from "./cursor";
import { type Content, openText, type Visitor, walk } from "./xml";

export interface Value {
  readonly content: Content;
  /** A protected value is encrypted once more. All share one key stream, in the order of the document. */
  readonly streamOffset?: number | undefined;
  /** For an attachment's bytes. */
  readonly compressed?: boolean;
}

export interface Group {
  readonly parent: Group | undefined;
  uuid?: string;
  name?: Value;
}

export interface Attachment {
  readonly name: Value;
  /** The number by which the database knows its bytes. The oldest files have the bytes themselves here. */
  readonly stored: number | Value;
}

export interface Entry {
  readonly group: Group;
  title?: Value;
  password?: Value;
  readonly attachments: Attachment[];
}

export interface Found {
  /** In the order of the document. */
  readonly entries: Entry[];
  /** Those in the recycle bin, or in a group in it. */
  readonly deleted: Entry[];
  /** KDBX 3.1 has the attachments' bytes in the XML, and the header's SHA-256 as base64. */
  readonly binaries: Map<number, Value>;
  readonly headerHash: string | undefined;
}

const PROTECTED = /\sProtected\s*=\s*["']true["']/i;
const COMPRESSED = /\sCompressed\s*=\s*["']true["']/i;
const ID = /\sID\s*=\s*["'](\d+)["']/;
const REFERENCE = /\sRef\s*=\s*["'](\d+)["']/;

class Collector implements Visitor {
  readonly entries: Entry[] = [];
  readonly binaries = new Map<number, Value>();
  recycleBin: string | undefined;
  headerHash: string | undefined;
  hasRoot = false;
  readonly #path: string[] = [];
  #attributes = "";
  #streamOffset = 0;
  #group: Group | undefined;
  /** Undefined in an entry's history, whose values count only for the key stream. */
  #entry: Entry | undefined;
  /** The parts of the current String or Binary, which may come in either order. */
  #field: { key?: Value; value?: Value; reference?: string | undefined } = {};

  constructor(private readonly xml: SealedBuffer) {}

  open(name: string, attributes: string): boolean {
    const parent = this.#path.at(-1);
    this.#path.push(name);
    this.#attributes = attributes;
    if (name === "Root") this.hasRoot = true;
    else if (name === "Group") this.#group = { parent: this.#group };
    else if (name === "String" || name === "Binary") this.#field = {};
    else if (name === "History") this.#entry = undefined;
    else if (name === "Entry" && parent === "Group" && this.#group) {
      this.entries.push({ group: this.#group, attachments: [] });
      this.#entry = this.entries.at(-1);
    }
    return this.#isPublic(name, parent);
  }

  /** The only text that becomes a string during the walk. */
  #isPublic(name: string, parent: string | undefined): boolean {
    if (parent === "String") return name === "Key" || this.#field.key?.content.exposed === "Title";
    return name === "RecycleBinUUID" || name === "HeaderHash" || (name === "UUID" && parent === "Group");
  }

  close(content: Content): void {
    const name = this.#path.pop();
    const parent = this.#path.at(-1);
    const value = this.#valueOf(content);
    if (name === "Key") this.#field.key = value;
    else if (name === "Value") this.#closeValue(value);
    else if (parent === "Binaries") this.binaries.set(Number(ID.exec(this.#attributes)?.[1]), value);
    else if (name === "String" || name === "Binary") this.#closeField(name);
    else if (name === "History") this.#entry = this.entries.at(-1);
    else if (name === "Entry") this.#entry = undefined;
    else if (name === "Group") this.#group = this.#group?.parent;
    else if (name === "RecycleBinUUID") this.recycleBin = content.exposed.trim();
    else if (name === "HeaderHash") this.headerHash = content.exposed.trim();
    else if (name === "UUID" && parent === "Group" && this.#group) this.#group.uuid = content.exposed.trim();
    else if (name === "Name" && parent === "Group" && this.#group) this.#group.name = value;
    this.#attributes = "";
  }

  #valueOf(content: Content): Value {
    if (this.#attributes === "") return { content };
    const streamOffset = PROTECTED.test(this.#attributes) ? this.#streamOffset : undefined;
    if (streamOffset !== undefined) this.#streamOffset += this.#decodedSize(content);
    return { content, streamOffset, compressed: COMPRESSED.test(this.#attributes) };
  }

  #decodedSize(content: Content): number {
    if (!content.escaped) return Math.floor((content.digits * 3) / 4);
    using text = openText(this.xml, content);
    using bytes = text.decode("base64");
    return bytes.byteLength;
  }

  #closeValue(value: Value): void {
    this.#field.value = value;
    this.#field.reference = REFERENCE.exec(this.#attributes)?.[1];
  }

  #closeField(kind: "String" | "Binary"): void {
    const [entry, { key, value, reference }] = [this.#entry, this.#field];
    if (!entry || !key || !value) return;
    if (kind === "Binary") entry.attachments.push({ name: key, stored: reference ? Number(reference) : value });
    else if (key.content.exposed === "Title") entry.title = value;
    else if (key.content.exposed === "Password") entry.password = value;
  }
}

export function findEntries(xml: SealedBuffer): Found {
  const collector = new Collector(xml);
  walk(xml, collector);
  const { entries, binaries, headerHash, recycleBin, hasRoot } = collector;
  if (!hasRoot) throw damaged("its XML has no groups");
  const isDeleted = (entry: Entry): boolean => {
    let group: Group | undefined = entry.group;
    while (group && group.uuid !== recycleBin) group = group.parent;
    return Boolean(recycleBin && group);
  };
  return {
    entries: entries.filter((entry) => !isDeleted(entry)),
    deleted: entries.filter(isDeleted),
    binaries,
    headerHash,
  };
}
