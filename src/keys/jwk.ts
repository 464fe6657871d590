// From a private JSON Web Key (RFC 7517, 7518 and 8037) to DER, which is then read and checked like any other file.
// The key's numbers stay secrets throughout: only their lengths go into the DER around them.

import { parseJson, type SecretJson } from "../api/json";
import { bufferOf, SecureBuffer, secretOf } from "../api/secure-buffer";
import { codeOf } from "../base/errors";
import { KeyRefusal } from "../generated/addon";
import type { OpenSecret } from "../memory/secret";
import { fileRefused, MORE_THAN_ONE, notAKey, unsupported } from "./refusals";

type Jwk = Record<string, SecretJson>;
/** Bytes in parts, which are joined only at the end. */
type Der = (Uint8Array | SecureBuffer)[];

const [INTEGER, BIT_STRING, OCTET_STRING, OID, SEQUENCE] = [0x02, 0x03, 0x04, 0x06, 0x30];
/** The optional fields [0] and [1]. */
const [CURVE_FIELD, PUBLIC_FIELD] = [0xa0, 0xa1];
const RSA_MEMBERS = ["n", "e", "d", "p", "q", "dp", "dq", "qi"];
/** Each curve's object identifier. `bytes` is the size of a coordinate, where a point has two. */
const CURVES = new Map<unknown, { oid: string; bytes?: number }>([
  ["P-256", { oid: "2a8648ce3d030107", bytes: 32 }],
  ["P-384", { oid: "2b81040022", bytes: 48 }],
  ["P-521", { oid: "2b81040023", bytes: 66 }],
  ["secp256k1", { oid: "2b8104000a", bytes: 32 }],
  ["X25519", { oid: "2b656e" }],
  ["X448", { oid: "2b656f" }],
  ["Ed25519", { oid: "2b6570" }],
  ["Ed448", { oid: "2b6571" }],
]);

const hex = (digits: string): Der => [Buffer.from(digits, "hex")];

function der(tag: number, ...contents: Der[]): Der {
  const parts = contents.flat();
  const size = parts.reduce((sum, part) => sum + part.byteLength, 0);
  const length: number[] = [];
  for (let rest = size; rest > 0; rest >>>= 8) length.unshift(rest & 0xff);
  return [Uint8Array.from(size < 0x80 ? [tag, size] : [tag, 0x80 | length.length, ...length]), ...parts];
}

/** `json` and every value inside it. */
function valuesIn(json: SecretJson): SecretJson[] {
  const values = [json];
  for (const value of values) {
    if (typeof value !== "object" || !value || value instanceof SecureBuffer) continue;
    for (const inner of Object.values(value)) values.push(inner);
  }
  return values;
}

/** It may be in a set of keys, or anywhere else in a document. ML-DSA's has "priv" where the others have "d". */
function privateKeyAmong(values: SecretJson[]): Jwk {
  const keys = values.filter((value): value is Jwk => typeof (value as Jwk | null)?.kty === "string");
  const [key, another] = keys.filter(({ d, priv }) => (d ?? priv) !== undefined);
  if (another) throw notAKey(MORE_THAN_ONE);
  if (key) return key;
  if (keys.length === 0) throw fileRefused(KeyRefusal.UnknownFormat);
  if (keys.some(({ kty }) => kty !== "oct")) throw fileRefused(KeyRefusal.PublicKey);
  throw unsupported('It is a symmetric JWK. Call parseJson, and then decode("base64url") on its "k"');
}

/** Adds each secret that it makes to `made`. */
function derOf(jwk: Jwk, made: SecretJson[]): Der {
  const kept = (secret: SecureBuffer): SecureBuffer => {
    made.push(secret);
    return secret;
  };
  const member = (name: string): SecureBuffer => {
    const value = jwk[name];
    try {
      if (value instanceof SecureBuffer) return kept(value.decode("base64url"));
    } catch (error) {
      if (codeOf(error) !== "ERR_LOCKBUF_BAD_ENCODING") throw error;
    }
    throw notAKey(`it is damaged, since its "${name}" is missing or is not base64url`);
  };
  // Some writers leave out a coordinate's leading zeros, and some add one.
  const coordinate = (name: string, bytes: number): Der => {
    const value = member(name);
    if (value.byteLength === bytes + 1) return [kept(value.slice(1))];
    return [new Uint8Array(Math.max(bytes - value.byteLength, 0)), value];
  };

  if (jwk.kty === "RSA") {
    if (jwk.oth !== undefined) throw fileRefused(KeyRefusal.RsaMultiPrime);
    if (jwk.p === undefined && jwk.q === undefined) throw fileRefused(KeyRefusal.RsaNoPrimes);
    return der(SEQUENCE, der(INTEGER, hex("00")), ...RSA_MEMBERS.map((name) => der(INTEGER, [member(name)])));
  }
  if (jwk.kty !== "EC" && jwk.kty !== "OKP") throw fileRefused(KeyRefusal.OtherAlgorithm);
  const curve = CURVES.get(jwk.crv);
  if (!curve) throw fileRefused(KeyRefusal.OtherCurve);
  const [version, name, key] = [der(INTEGER, hex("01")), der(OID, hex(curve.oid)), der(OCTET_STRING, [member("d")])];
  const publicField = (...point: Der[]) => der(PUBLIC_FIELD, der(BIT_STRING, hex("00"), ...point));
  // PKCS #8 for a curve of RFC 8037, and SEC 1 for the others.
  if (!curve.bytes)
    return der(SEQUENCE, version, der(SEQUENCE, name), der(OCTET_STRING, key), publicField([member("x")]));
  const point = publicField(hex("04"), coordinate("x", curve.bytes), coordinate("y", curve.bytes));
  return der(SEQUENCE, version, key, der(CURVE_FIELD, name), point);
}

export function jwkToDer(text: OpenSecret): OpenSecret {
  const values = valuesIn(parseJson(bufferOf(text), { expose: ["kty", "crv"] }));
  try {
    return secretOf("key", SecureBuffer.concat(derOf(privateKeyAmong(values), values)));
  } finally {
    for (const value of values) if (value instanceof SecureBuffer) value.dispose();
  }
}
