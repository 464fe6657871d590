// CSV to rows. native-rs/algorithms/src/text/csv reads it.

import { TextFault, type TextReport } from "../generated/addon";
import type { OpenSecret } from "../memory/secret";
import { addon } from "../native/addon";
import type { Sealed } from "../sealed/sealed";
import { type Making, readDocument, type TextCall } from "./document";

const SAVE_AS_UTF8 = "Save it as UTF-8 (in Excel: Save As, then CSV UTF-8).";

export interface Columns {
  /** Those that the header must have come first. */
  readonly names: string[];
  readonly required: number;
  readonly exposed: boolean[];
}

export function parse(text: OpenSecret | Sealed, columns: Columns, making: Making): Record<string, unknown>[] {
  const { names, required, exposed } = columns;
  const reader: TextCall = {
    call: (block, size) => addon().readCsv(names, required, exposed, size, block),
    explain: (fault, report) => explain(fault, report, names),
  };
  const cells = readDocument(text, reader, making) as [header: number[], ...unknown[]];
  const header = cells[0].map((index) => names[index] as string);
  // Each row starts as a copy of this, so it has the caller's order, and `__proto__` is a name like any other.
  const blank = Object.fromEntries(names.filter((name) => header.includes(name)).map((name) => [name, null]));
  const rows: Record<string, unknown>[] = [];
  for (let at = 1; at < cells.length; ) {
    const row: Record<string, unknown> = { ...blank };
    for (const name of header) row[name] = cells[at++];
    rows.push(row);
  }
  return rows;
}

function explain(fault: TextFault, { position: row, index }: TextReport, names: string[]): string {
  const column = JSON.stringify(names[index]);
  switch (fault) {
    case TextFault.Empty:
      return "The text is not CSV: it is empty.";
    case TextFault.Utf16:
      return `The text is not CSV: it is UTF-16. ${SAVE_AS_UTF8}`;
    case TextFault.MissingColumn:
      return `The CSV has no header with all the columns: row ${row} lacks ${column}.`;
    case TextFault.DoubleColumn:
      return `The CSV's header, in row ${row}, has the column ${column} twice. Rename or remove one.`;
    case TextFault.OpenQuote:
      return `The CSV has a quote in row ${row} that is not closed at the end of its cell.`;
    case TextFault.TooManyCells:
      return `The CSV has more cells in row ${row} than in its header. A cell that contains the delimiter needs quotes.`;
    case TextFault.TooFewCells:
      return `The CSV has too few cells in row ${row}. It may be cut short, or have another delimiter than the header.`;
    case TextFault.MixedDelimiters:
      return `The CSV has a second kind of delimiter in row ${row}, after ${column}. Export it again.`;
    default:
      return `The CSV is not UTF-8 in row ${row}. ${SAVE_AS_UTF8}`;
  }
}
