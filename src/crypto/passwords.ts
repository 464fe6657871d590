// Making passwords.

import { checkOptions } from "../api/options";
import { bufferOf, type SecureBuffer } from "../api/secure-buffer";
import { type AllocOptions, placementOf } from "../api/secure-heap";
import { checkInteger, checkString, MAX_SIZE, wrongType, wrongValue } from "../base/arguments";
import { CryptoComputation, toSecret } from "../calls/compute";
import { Algorithm, Operation } from "../generated/addon";

const LETTERS_AND_DIGITS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";
/** Each character goes to the addon with one byte, whose bits say which required sets it is in. */
const MAX_SETS = 8;
/** A password that must qualify lies whole on the locked stack. passwords.rs has the same figure. */
const MAX_LENGTH_WITH_SETS = 1024;

let warned = false;

/** "a-z" is three characters, and makes a far weaker password than its author meant. */
function warnOfRanges(characters: string): void {
  const ranges = characters.match(/[a-z]-[a-z]|[A-Z]-[A-Z]|\d-\d/g) ?? [];
  const skips = (range: string) =>
    range.charCodeAt(0) < range.charCodeAt(2) && !characters.includes(String.fromCharCode(range.charCodeAt(0) + 1));
  if (warned || !ranges.some(skips)) return;
  warned = true;
  const message = 'randomPassword knows no ranges: it takes "a-z" as three characters. Write each character out.';
  process.emitWarning(message, { type: "LockbufWarning", code: "LOCKBUF_ALPHABET_RANGE" });
}

function checkSets(sets: unknown): string[] {
  if (!Array.isArray(sets)) throw wrongType("options.require", "an array of strings", sets);
  if (sets.length > MAX_SETS) throw wrongValue("options.require", `at most ${MAX_SETS} sets of characters`);
  return Array.from(sets, (set, index) => {
    const name = `options.require[${index}]`;
    if (/^[^\x80-\uffff]+$/.test(checkString(name, set))) return set;
    throw wrongValue(name, "ASCII, with one character or more");
  });
}

/**
 * Uniform over an ASCII alphabet, in which a character counts once. Default: 24 letters and digits. `require` has
 * sets of characters that must each appear. They join the alphabet, and all passwords that qualify are equally likely.
 */
export function randomPassword(
  options?: AllocOptions & { length?: number; alphabet?: string; require?: readonly string[] },
): SecureBuffer {
  const given = checkOptions("randomPassword", options, undefined, LETTERS_AND_DIGITS);
  const { length = 24, alphabet = LETTERS_AND_DIGITS, require: required = [] } = given;
  // Smallest first, since the addon plants the first of two rare sets that overlap.
  const sets = checkSets(required).sort((a, b) => new Set(a).size - new Set(b).size);
  const size = checkInteger("options.length", length, sets.length ? MAX_LENGTH_WITH_SETS : MAX_SIZE, sets.length || 1);
  const all = [checkString("options.alphabet", alphabet), ...sets];
  const characters = [...new Set(Buffer.from(all.join("")))];
  if (characters.length < 2 || characters.some((character) => character > 0x7f)) {
    throw wrongValue("options.alphabet", "ASCII, with two different characters or more");
  }
  all.forEach(warnOfRanges);
  const pairs = new Uint8Array(2 * characters.length);
  for (const [index, code] of characters.entries()) {
    pairs[2 * index] = code;
    pairs[2 * index + 1] = sets.reduce((bits, set, bit) => bits | (+set.includes(String.fromCharCode(code)) << bit), 0);
  }
  return bufferOf(
    toSecret(new CryptoComputation(Operation.Generate, Algorithm.None, [pairs]), placementOf(options), size),
  );
}
