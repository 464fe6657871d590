// Entries from the CSV that Chrome, Firefox, Bitwarden, 1Password, LastPass or KeePassXC exports.

import { parseCsv, readSecret, type SealedBuffer, type SecureHeap } from "lockbuf";
import type { Entry } from "./vault";

/** What the exports call each field. The first three are in every header. */
const USUAL = {
  password: ["password"],
  username: ["username"],
  url: ["url"],
  notes: ["note", "notes", "extra"],
  seed: ["totp", "otpauth"],
  fields: ["fields"],
};
const BITWARDEN: typeof USUAL = {
  password: ["login_password"],
  username: ["login_username"],
  url: ["login_uri"],
  notes: ["notes"],
  seed: ["login_totp"],
  fields: ["fields"],
};
const NAMES = ["name", "title"];

type Row = { name?: string; title?: string } & Record<string, SealedBuffer | undefined>;

export async function readExport(path: string, heap: SecureHeap): Promise<Entry[]> {
  using text = await readSecret(path, { seal: true, heap });
  let refusal: unknown;
  for (const layout of [USUAL, BITWARDEN]) {
    try {
      return entriesOf(text, layout);
    } catch (error) {
      // Any other fault lies below a header that was found.
      if (!(error as Error).message.includes("no header")) throw error;
      refusal ??= error;
    }
  }
  throw refusal;
}

function entriesOf(text: SealedBuffer, layout: typeof USUAL): Entry[] {
  const rows = parseCsv<Row>(text, {
    columns: [...layout.password, ...layout.username, ...layout.url],
    optional: [...layout.notes, ...layout.seed, ...layout.fields, ...NAMES],
    expose: NAMES,
    seal: true,
  });
  return rows.map((row) => {
    const filled = (columns: string[]) => columns.map((column) => row[column]).find((cell) => cell?.byteLength);
    const secrets = Object.fromEntries(Object.entries(layout).map(([field, columns]) => [field, filled(columns)]));
    // Firefox has no names, and the address is what its own list shows.
    const name = row.name || row.title || secrets.url?.exposeString() || "unnamed";
    // A name is printed, and typed as an argument.
    return { ...secrets, name: name.replace(/\p{Cc}+/gu, " ") };
  });
}
