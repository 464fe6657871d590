// GnuPG's pinentry, which speaks the Assuan protocol: a line for each command, then any data, and "OK" or "ERR".
// All the commands are sent at once, and the replies are taken apart in locked memory.

import { LockbufError } from "../base/errors";
import { LF } from "../base/scan";
import { describeStatus, type Ending, type Program, Unavailable } from "./program";
import { cancelled, crashed, type Question } from "./question";

/** Assuan's limit is 1,000 bytes. This leaves room for an ellipsis. */
const MAX_LINE_BYTES = 990;
/** Its field drops the rest with no sign, and part of a password must not pass for the whole. */
const QT_MAX_LENGTH = 256;
const PERCENT = 0x25;
/** GPG_ERR_CANCELED and GPG_ERR_FULLY_CANCELED. The upper bits of a code only name its source. */
const CANCELLED = [99, 198];

function command(name: string, text: string): string {
  let line = `${name} `;
  for (const character of text) {
    // Assuan skips the white space before an argument.
    const special = /[%\r\n]/.test(character) || (line.length === name.length + 1 && /\s/.test(character));
    line += special ? encodeURIComponent(character) : character;
    if (Buffer.byteLength(line) > MAX_LINE_BYTES) return `${line}…`;
  }
  return line;
}

function commandsFor({ title, message, error, parent }: Question): string[] {
  return [
    "GETINFO flavor",
    // By default it gives up after a minute, and keeps the user from fetching the password from another window.
    "SETTIMEOUT 0",
    "OPTION no-grab",
    ...(parent ? [`OPTION parent-wid=${parent}`] : []),
    command("SETTITLE", title),
    command("SETDESC", message),
    ...(error ? [command("SETERROR", error)] : []),
    "SETPROMPT Password:",
    "GETPIN",
  ];
}

function startsWith(line: Buffer, word: string): boolean {
  return [...word].every((letter, at) => line[at] === letter.charCodeAt(0));
}

function hexDigit(byte = 0): number {
  return (byte & 15) + 9 * (byte >> 6);
}

/** Writes the bytes that `data` stands for at `at`, which is before `data` if they overlap. Returns where they end. */
function unescapeInto(bytes: Buffer, at: number, data: Buffer): number {
  let end = at;
  for (let from = 0; from < data.length; from++) {
    const byte = data[from] as number;
    bytes[end++] = byte === PERCENT ? 16 * hexDigit(data[++from]) + hexDigit(data[++from]) : byte;
  }
  return end;
}

/** Moves the last command's data to the start. `codes` has the greeting's and each command's: 0, or its error. */
function parseReplies(bytes: Buffer, commands: number): { codes: number[]; flavor: string; size: number } {
  const codes: number[] = [];
  let [flavor, size] = ["", 0];
  for (let start = 0, end = 0; end < bytes.length; end++) {
    if (bytes[end] !== LF) continue;
    const line = bytes.subarray(start, end);
    start = end + 1;
    if (startsWith(line, "OK")) codes.push(0);
    else if (startsWith(line, "ERR ")) codes.push(Number.parseInt(line.toString("latin1", 4), 10) & 0xffff || 1);
    else if (!startsWith(line, "D ")) continue;
    else if (codes.length === 1) flavor = line.toString("latin1", 2);
    else if (codes.length === commands) size = unescapeInto(bytes, size, line.subarray(2));
  }
  return { codes, flavor, size };
}

function utf16Length(utf8: Buffer): number {
  return utf8.reduce((length, byte) => length + Number(byte >> 6 !== 2) + Number(byte >= 0xf0), 0);
}

export function pinentry(name: string, question: Question): Omit<Program, "complaints"> {
  const commands = commandsFor(question);
  function finish({ output, status }: Ending): void {
    const { codes, flavor, size } = output.mutate((bytes) => parseReplies(bytes, commands.length));
    if (codes.length === 0) throw new Unavailable(describeStatus(status));
    if (flavor === "gtk2:curses" && process.env.DISPLAY) throw new Unavailable("no display", true);
    if (/curses|tty|emacs/.test(flavor)) throw new Unavailable("it would use a terminal");
    const code = codes[commands.length];
    if (code === undefined) throw crashed(name, describeStatus(status));
    if (code !== 0) throw CANCELLED.includes(code) ? cancelled() : crashed(name, `GnuPG's error ${code}`);
    output.resize(size);
    if (flavor.startsWith("qt") && output.use(utf16Length) === QT_MAX_LENGTH) {
      throw new LockbufError("TOO_LARGE", `${name} cuts a password short, and takes fewer than 256 characters.`);
    }
  }
  return { args: [], input: `${commands.join("\n")}\n`, finish };
}
