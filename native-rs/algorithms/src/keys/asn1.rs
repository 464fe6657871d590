//! Keys in DER: PKCS #8 (RFC 5958), its encryption (RFC 8018), PKCS #1 (RFC 8017) and SEC 1 (RFC 5915).

use super::der::{
    self, EC, ED25519, Pkcs8, RSA, UNSUPPORTED, X25519, algorithm, fields, look_up, octets, oid,
};
use super::encryption::{Cipher, Derivation, Encrypted, File};
use super::form::Form;
use super::key::Key;
use super::refusal::KeyRefusal::*;
use super::refusal::{Parsed, require};
use super::{nist, rsa};
use crate::crypto::Algorithm;
use pkcs8::AlgorithmIdentifierRef;
use pkcs8::der::asn1::{AnyRef, ObjectIdentifier as Oid};
use pkcs8::der::{Decode, Tag, Tagged};

const PBES2: Oid = oid("1.2.840.113549.1.5.13");
const PBKDF2: Oid = oid("1.2.840.113549.1.5.12");
const SCRYPT: Oid = oid("1.3.6.1.4.1.11591.4.11");

const HMACS: [(Oid, Algorithm); 4] = [
    (oid("1.2.840.113549.2.7"), Algorithm::Sha1),
    (oid("1.2.840.113549.2.9"), Algorithm::Sha256),
    (oid("1.2.840.113549.2.10"), Algorithm::Sha384),
    (oid("1.2.840.113549.2.11"), Algorithm::Sha512),
];

const CIPHERS: [(Oid, Cipher); 5] = [
    (oid("2.16.840.1.101.3.4.1.2"), Cipher::AesCbc(16)),
    (oid("2.16.840.1.101.3.4.1.22"), Cipher::AesCbc(24)),
    (oid("2.16.840.1.101.3.4.1.42"), Cipher::AesCbc(32)),
    (oid("1.2.840.113549.3.7"), Cipher::TripleDesCbc),
    (oid("1.3.14.3.2.7"), Cipher::DesCbc),
];

/// A count that is too large for 32 bits comes out as the largest that is not, and is refused for its cost.
fn count(field: Option<AnyRef>) -> Parsed<u32> {
    let count = field.ok_or(Damaged)?.decode_as::<u64>()?;
    require(count > 0, Damaged).map(|()| count.try_into().unwrap_or(u32::MAX))
}

/// The sequence that `bytes` begin with. Editors add a line end after it, and programs a zero.
fn outer_sequence(bytes: &[u8]) -> Parsed<&[u8]> {
    match bytes {
        [0x30, 0x80, 2, 1, 3, ..] => return Err(Pkcs12),
        [0x30, 0x80, 2 | 0x30, ..] => return Err(Ber),
        // After a length of one to four bytes comes an integer or a sequence.
        [0x30, ..0x80, 2 | 0x30, ..]
        | [0x30, 0x81, _, 2 | 0x30, ..]
        | [0x30, 0x82, _, _, 2 | 0x30, ..]
        | [0x30, 0x83, _, _, _, 2 | 0x30, ..] => {}
        _ => return Err(UnknownFormat),
    }
    let (_, rest) = AnyRef::from_der_partial(bytes)?;
    require(rest.iter().all(|byte| *byte == 0 || byte.is_ascii_whitespace()), Damaged)?;
    Ok(&bytes[..bytes.len() - rest.len()])
}

/// DER has no label, and PEM's is often wrong. The types of the first fields tell the forms apart.
pub fn file(bytes: &[u8]) -> Parsed<File<'_>> {
    use Tag::{BitString, Integer, OctetString, Sequence};
    let der = outer_sequence(bytes)?;
    let fields = fields::<7>(AnyRef::from_der(der)?)?;
    let form = match fields.map(|field| field.map(|field| field.tag())) {
        [Some(Integer), Some(Sequence), Some(OctetString), ..] => Form::Pkcs8,
        [Some(Integer), Some(OctetString), ..] => Form::Sec1,
        [Some(Integer), Some(Integer), .., Some(Integer)] => Form::Pkcs1,
        [Some(Sequence), Some(OctetString), None, ..] => {
            return encrypted(algorithm(fields[0])?, octets(fields[1])?).map(File::Encrypted);
        }
        [Some(Integer), Some(Integer), .., Some(Integer), None] => return Err(Dsa),
        [Some(Integer), Some(Sequence), None | Some(Sequence), ..] => return Err(Pkcs12),
        [Some(Sequence), Some(BitString), ..] | [Some(Integer), Some(Integer), None, ..] => {
            return Err(PublicKey);
        }
        [Some(Sequence), Some(Sequence), Some(BitString), ..] => return Err(Certificate),
        _ => return Err(UnknownFormat),
    };
    Ok(File::Plain(form, der))
}

/// The pkcs5 crate derives and decrypts in one call, which could neither stop nor leave the calling thread.
fn encrypted<'a>(scheme: AlgorithmIdentifierRef<'a>, text: &'a [u8]) -> Parsed<Encrypted<'a>> {
    require(scheme.oid == PBES2, Pkcs8Encryption)?;
    let [kdf, cipher] = fields(scheme.parameters.ok_or(Damaged)?)?.map(algorithm);
    let (kdf, cipher) = (kdf?, cipher?);
    require([PBKDF2, SCRYPT].contains(&kdf.oid), Pkcs8Encryption)?;
    let [salt, cost, third, fourth] = fields(kdf.parameters.ok_or(Damaged)?)?;
    let derivation = if kdf.oid == SCRYPT {
        let n = count(cost)?;
        require(n == u32::MAX || (n > 1 && n.is_power_of_two()), Damaged)?;
        Derivation::Scrypt { n, r: count(third)?, p: count(fourth)? }
    } else {
        // The key's length may come before the HMAC, and both may be left out.
        let hash = match fourth.or(third).filter(|field| field.tag() == Tag::Sequence) {
            None => Algorithm::Sha1,
            hmac => look_up(&HMACS, algorithm(hmac)?.oid).ok_or(Pkcs8Encryption)?,
        };
        Derivation::Pbkdf2 { hash, iterations: count(cost)? }
    };
    let (cipher, iv) = (look_up(&CIPHERS, cipher.oid).ok_or(Pkcs8Encryption)?, octets(cipher.parameters)?);
    require(iv.len() == cipher.iv_bytes(), Damaged)?;
    Encrypted { form: Form::Pkcs8, derivation, salt: octets(salt)?, cipher, iv, text, tag: &[] }.checked()
}

pub fn pkcs8(der: &[u8]) -> Parsed<Key> {
    let Pkcs8 { algorithm, private, public } = der::pkcs8(der)?;
    let key = match algorithm.oid {
        RSA => Key::Rsa(rsa::from_pkcs1(private)?),
        EC => sec1(private, algorithm.parameters)?,
        ED25519 => curve25519(Key::Ed25519, private)?,
        X25519 => curve25519(Key::X25519, private)?,
        other => return Err(look_up(&UNSUPPORTED, other).unwrap_or(OtherAlgorithm)),
    };
    key.matching(public)
}

/// Java 11 leaves out the inner octet string, and NaCl's users put the public key after the private one.
fn curve25519(key: fn([u8; 32]) -> Key, private: &[u8]) -> Parsed<Key> {
    let bytes = if private.len() == 32 { private } else { octets(Some(AnyRef::from_der(private)?))? };
    let (private, public) = bytes.split_first_chunk().ok_or(Damaged)?;
    key(*private).matching((!public.is_empty()).then_some(public))
}

pub fn sec1(der: &[u8], curve: Option<AnyRef>) -> Parsed<Key> {
    let (key, public) = nist::from_sec1(der, curve)?;
    Key::Nist(key).matching(public)
}
