// The otpauth:// URI in a site's QR code. No part of it becomes a string until the seed has been found, so that
// a lost separator cannot make the seed pass for a name.

import { isUtf8 } from "node:buffer";
import { keyOf } from "../api/operands";
import { checkOptions } from "../api/options";
import { bufferOf, type Secret, type SecureBuffer } from "../api/secure-buffer";
import { type AllocOptions, placementOf } from "../api/secure-heap";
import { LockbufError } from "../base/errors";
import { find, has, hasAt, isHexDigit, isSpace, SPACE, skipSpace } from "../base/scan";
import type { Hash } from "../crypto/names";
import type { Draft } from "../memory/draft";
import { viewing } from "../memory/slot";
import { bomLength, decodeDigits, measureDigits } from "../text/codec";
import { plainString, withCopy } from "../text/copy";
import { applyFormat } from "../text/formats";
import { misreading } from "../text/misreadings";
import { MAX_DIGITS, MAX_PERIOD, MIN_DIGITS } from "./codes";

type Timing =
  { type: "totp"; period: number; counter?: undefined } | { type: "hotp"; counter: number; period?: undefined };
type Settings = Timing & { hash: Hash; digits: number; issuer?: string; account?: string };
export type Otpauth = Settings & { seed: SecureBuffer };

const DEFAULTS = { type: "totp", hash: "sha1", digits: 6, period: 30 } as const;
const SCHEME = "otpauth://";
const NAMES = ["secret", "issuer", "algorithm", "digits", "period", "counter", "encoder"] as const;
/** KeePass's KeeOtp plug-in stores a query alone, under names of its own. Other programs mix in the URI's. */
const KEEOTP_NAMES = [...NAMES, "key", "type", "otphashmode", "size", "step", "encoding"] as const;
const TYPES = ["totp", "hotp"] as const;
const OTHER_TYPE = "its type is neither totp nor hotp";
const HASHES = ["sha1", "sha256", "sha384", "sha512"] as const;
const [PERCENT, PLUS, HYPHEN, EQUALS, ZERO_DIGIT] = [0x25, 0x2b, 0x2d, 0x3d, 0x41];

type Parameters<Name extends string = (typeof NAMES)[number]> = { [Key in Name]?: Uint8Array | undefined };

function refuse(fault: string): never {
  throw new LockbufError("BAD_ENCODING", `The text is not a usable otpauth URI or seed: ${fault}.`);
}

/** `word` is in lower case, and the text may be in either. */
function opensWith(text: Uint8Array, word: string): boolean {
  let difference = 0;
  for (let i = 0; i < word.length; i++) difference |= ((text[i] ?? 0) | 0x20) ^ word.charCodeAt(i);
  return difference === 0;
}

function hexValue(digit = 0): number {
  return (digit & 15) + 9 * (digit >> 6);
}

/** Undoes percent-encoding in place. In a query, a plus is a space. */
function unescaped(text: Uint8Array, inQuery: boolean): Uint8Array {
  let length = 0;
  for (let at = 0; at < text.length; at++) {
    const byte = text[at] as number;
    if (byte === PERCENT && isHexDigit(text[at + 1]) && isHexDigit(text[at + 2])) {
      text[length++] = 16 * hexValue(text[++at]) + hexValue(text[++at]);
    } else text[length++] = inQuery && byte === PLUS ? SPACE : byte;
  }
  return text.subarray(0, length);
}

function parametersOf<Name extends string>(query: Uint8Array, names: readonly Name[]): Parameters<Name> {
  const found: Parameters<Name> = {};
  for (let from = 0, end = 0; end >= 0; from = end + 1) {
    end = find(query, "&", from);
    // A URI that was copied from a page's source has &amp; for each &.
    const pair = query.subarray(hasAt(query, from, "amp;") ? from + 4 : from, end < 0 ? undefined : end);
    const name = names.find((known) => opensWith(pair, `${known}=`));
    if (!name || pair.length === name.length + 1) continue;
    if (found[name] && name !== "issuer") refuse(`it has "${name}" twice`);
    found[name] = unescaped(pair.subarray(name.length + 1), true);
  }
  return found;
}

function integer(name: string, digits: Uint8Array | undefined, usual: number, min: number, max: number): number {
  if (!digits) return usual;
  const text = plainString(digits).trim();
  if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
  refuse(`its "${name}" is not an integer from ${min} to ${max}`);
}

function hashOf(algorithm: Uint8Array | undefined): Hash {
  const name = algorithm ? plainString(algorithm).replace(/^hmac|[- ]/gi, "") : DEFAULTS.hash;
  return (
    HASHES.find((hash) => hash === name.toLowerCase()) ?? refuse(`its "algorithm" is none of ${HASHES.join(", ")}`)
  );
}

/** A string would have U+FFFD for each byte that is not UTF-8. */
function nameIn(bytes: Uint8Array | undefined, part: string): string {
  if (bytes && !isUtf8(bytes)) refuse(`its ${part} is not UTF-8. Save the text as UTF-8, and write é as %C3%A9`);
  return bytes ? plainString(bytes) : "";
}

/** A label is "issuer:account", or the account alone. The parameter's issuer counts before the label's. */
function namesOf(label: string, given: string): { issuer?: string; account?: string } {
  const colon = label.startsWith(`${given}:`) ? given.length : label.indexOf(":");
  const [issuer, account] = [given || label.slice(0, Math.max(colon, 0)), label.slice(colon + 1).trimStart()];
  return { ...(issuer && { issuer }), ...(account && { account }) };
}

function settingsOf(type: Timing["type"], parameters: Parameters<(typeof KEEOTP_NAMES)[number]>): Settings {
  const { otphashmode, algorithm = otphashmode, size, digits = size, step, period = step, counter } = parameters;
  if (parameters.encoder) refuse('it has an "encoder", as for Steam, so its codes are not decimal');
  const timing: Timing =
    type === "totp"
      ? { type, period: integer(period === step ? "step" : "period", period, DEFAULTS.period, 1, MAX_PERIOD) }
      : { type, counter: integer("counter", counter, 0, 0, Number.MAX_SAFE_INTEGER) };
  return {
    ...timing,
    hash: hashOf(algorithm),
    digits: integer(digits === size ? "size" : "digits", digits, DEFAULTS.digits, MIN_DIGITS, MAX_DIGITS),
  };
}

/** Returns the seed's digits as a view of `uri`, which starts after the scheme. */
function readUri(uri: Uint8Array): [Settings, Uint8Array] {
  if (has(uri, "\n") || has(uri, "\r") || has(uri, SCHEME)) refuse("it has several lines or URIs. Split it first");
  const type = TYPES.find((name) => opensWith(uri, `${name}/`) || opensWith(uri, `${name}?`)) ?? refuse(OTHER_TYPE);
  const query = find(uri, "?");
  const parameters: Parameters = query < 0 ? {} : parametersOf(uri.subarray(query + 1), NAMES);
  const { secret, issuer } = parameters;
  if (!secret) refuse('it has no "secret" parameter');
  const label = nameIn(unescaped(uri.subarray(type.length + 1, query), false), "label");
  return [{ ...settingsOf(type, parameters), ...namesOf(label, nameIn(issuer, '"issuer"')) }, secret];
}

/** With no other parameter, only lower case tells it from a line of a .env file. */
function isKeeOtp(text: Uint8Array): boolean {
  const hasKey = hasAt(text, 0, "key=") || (opensWith(text, "key=") && has(text, "&")) || has(text, "&key=");
  return hasKey && !has(text, "\n") && !has(text, "://");
}

function readKeeOtp(query: Uint8Array): [Settings, Uint8Array] {
  const parameters = parametersOf(query, KEEOTP_NAMES);
  const { key, type, encoding } = parameters;
  if (!key) refuse("the seed is empty");
  if (encoding && !opensWith(encoding, "base32")) refuse("it is KeeOtp's, with a key that is not in base32");
  const known = type ? TYPES.find((name) => opensWith(type, name)) : DEFAULTS.type;
  return [settingsOf(known ?? refuse(OTHER_TYPE), parameters), key];
}

/** Moves the seed's digits to the start of `text`, without spaces, hyphens or padding. Returns how many they are. */
function gatherDigits(text: Uint8Array, seed: Uint8Array): number {
  let count = 0;
  for (const byte of seed) if (!isSpace(byte) && byte !== HYPHEN) text[count++] = byte;
  while (text[count - 1] === EQUALS) count--;
  return count;
}

/** Each range is tested, so that the time does not tell letters from numerals. */
function isSeedByte(byte: number): boolean {
  const isDigit = Number(((byte | 0x20) - 0x61) >>> 0 < 26) | Number((byte - 0x32) >>> 0 < 6);
  return isDigit === 1 || isSpace(byte) || byte === HYPHEN;
}

/** A bare seed is read as the one in a URI is. Any other text goes to the base32 decoder, which says what it is. */
function isBareSeed(text: Uint8Array): boolean {
  let end = text.length;
  while (text[end - 1] === EQUALS) end--;
  return text.subarray(0, end).every(isSeedByte) && !misreading(text);
}

/** Some sites draw a seed digit by digit, so it need not end with a byte. Authenticator apps drop the spare bits. */
function decodeSeed(draft: Draft, count: number): void {
  draft.resize(8 * Math.ceil(count / 8));
  viewing(draft.slot, count, (rest) => rest.fill(ZERO_DIGIT));
  const measured = measureDigits(draft.slot, 0, "base32");
  if (measured < 0) refuse(`its "secret" is not base32, at digit ${~measured}`);
  decodeDigits(draft, 0, "base32");
  draft.resize(Math.floor((count * 5) / 8));
}

function readAnyForm(text: Uint8Array): [Settings, Uint8Array] | undefined {
  if (opensWith(text, "otpauth-migration:")) refuse("it is Google Authenticator's export. Convert it to otpauth URIs");
  if (opensWith(text, "steam://")) refuse("it is for Steam, whose codes are not decimal");
  if (opensWith(text, SCHEME)) return readUri(text.subarray(SCHEME.length));
  if (isBareSeed(text)) return [DEFAULTS, text];
  return isKeeOtp(text) ? readKeeOtp(text) : undefined;
}

/** Replaces the text by the seed. */
function read(draft: Draft): Settings {
  const found = viewing(draft.slot, 0, (text) => {
    let end = text.length;
    while (isSpace(text[end - 1])) end--;
    const uri = text.subarray(skipSpace(text, bomLength(draft.slot)), end);
    const [settings, seed] = readAnyForm(uri) ?? [];
    return settings && seed && { settings, count: gatherDigits(text, seed) };
  });
  if (found) decodeSeed(draft, found.count);
  else applyFormat(draft, "base32", undefined);
  if (draft.size === 0) refuse("the seed is empty");
  return found?.settings ?? DEFAULTS;
}

/** An otpauth:// URI, KeeOtp's settings, or a bare base32 seed. The result serves as the options of `totp` or `hotp`. */
export function parseOtpauth(text: Secret, options?: AllocOptions): Otpauth {
  checkOptions("parseOtpauth", options);
  const secret = keyOf("text", text);
  return withCopy(secret, placementOf(options, secret.placement), (draft) => ({
    ...read(draft),
    seed: bufferOf(draft.finish()),
  }));
}
