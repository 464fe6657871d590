// CSV whose cells are secrets.

import { checkFlag, checkString, wrongType, wrongValue } from "../base/arguments";
import type { SealOption } from "../base/types";
import { type Columns, parse } from "../text/csv";
import { keyOf } from "./operands";
import { requireOptions } from "./options";
import { type Secret, secretAt } from "./secure-buffer";
import { type AllocOptions, placementOf } from "./secure-heap";

/** The addon compares no longer cell with a name. This leaves room for spaces around one. */
const MAX_NAME_BYTES = 256;

interface CsvOptions extends AllocOptions, SealOption {
  /** The header is the first row that has all of these, whatever their case and the spaces around them. */
  columns: readonly string[];
  /** Columns that are read if the header has them. Otherwise no row has that property. */
  optional?: readonly string[];
  /** The columns whose cells stay ordinary strings. */
  expose?: readonly string[];
}

/**
 * One object for each row below the header, under the names given here. Other columns are skipped. Each cell is a
 * SecureBuffer, or with `seal` a SealedBuffer, unless `expose` names its column. Nothing checks the rows against `Row`.
 */
export function parseCsv<Row = Record<string, Secret | string>>(text: Secret, options: CsvOptions): Row[] {
  const content = keyOf("text", text);
  const { columns, optional = [], expose = [], seal } = requireOptions("parseCsv", options);
  const wanted = columnsOf(namesOf("columns", columns), namesOf("optional", optional), namesOf("expose", expose));
  const placement = placementOf(options, content.placement);
  return parse(content, wanted, { placement, seal: checkFlag("options.seal", seal), wrap: secretAt }) as Row[];
}

function namesOf(option: string, names: unknown): string[] {
  if (!Array.isArray(names)) throw wrongType(`options.${option}`, "an array of names", names);
  return Array.from(names, (name, index) => {
    const label = `options.${option}[${index}]`;
    if (checkString(label, name).trim() !== "" && Buffer.byteLength(name) <= MAX_NAME_BYTES) return name;
    throw wrongValue(label, `a name that is not blank, of at most ${MAX_NAME_BYTES} bytes`);
  });
}

function columnsOf(required: string[], optional: string[], exposed: string[]): Columns {
  const names = [...required, ...optional];
  if (required.length === 0) throw wrongValue("options.columns", "at least one name, by which to find the header");
  if (new Set(names.map((name) => name.trim().toLowerCase())).size < names.length) {
    throw wrongValue("options.columns and options.optional", "names that differ in more than their case");
  }
  const unknown = exposed.findIndex((name) => !names.includes(name));
  if (unknown >= 0)
    throw wrongValue(`options.expose[${unknown}]`, "a name from columns or optional, spelt as it is there");
  return { names, required: required.length, exposed: names.map((name) => exposed.includes(name)) };
}
