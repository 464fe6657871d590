//! Keys in DER: PKCS #8 (RFC 5958), its encryption (RFC 8018), PKCS #1 (RFC 8017) and SEC 1 (RFC 5915).

use super::KeyRefusal::{self, *};
use super::encryption::{Cipher, Derivation, Encrypted};
use super::key::Key;
use super::{File, Form, Parsed, p256, require, rsa};
use crate::crypto::Algorithm;
use pkcs8::der::asn1::{AnyRef, ObjectIdentifier as Oid, OctetStringRef};
use pkcs8::der::{Decode, Reader, SliceReader, Tag, Tagged};
use pkcs8::{AlgorithmIdentifierRef, PrivateKeyInfoRef, SubjectPublicKeyInfoRef};

const fn oid(dotted: &str) -> Oid {
    Oid::new_unwrap(dotted)
}

pub const RSA: Oid = oid("1.2.840.113549.1.1.1");
pub const EC: Oid = oid("1.2.840.10045.2.1");
pub static P256: Oid = oid("1.2.840.10045.3.1.7");
pub const X25519: Oid = oid("1.3.101.110");
pub const ED25519: Oid = oid("1.3.101.112");
const PBES2: Oid = oid("1.2.840.113549.1.5.13");
const PBKDF2: Oid = oid("1.2.840.113549.1.5.12");
const SCRYPT: Oid = oid("1.3.6.1.4.1.11591.4.11");

/// The algorithms and curves that are refused by name.
const UNSUPPORTED: [(Oid, KeyRefusal); 9] = [
    (oid("1.2.840.113549.1.1.10"), RsaPss),
    (oid("1.2.840.10040.4.1"), Dsa),
    (oid("1.2.840.113549.1.3.1"), Dh),
    (oid("1.2.840.10046.2.1"), Dh),
    (oid("1.3.101.111"), X448),
    (oid("1.3.101.113"), Ed448),
    (oid("1.3.132.0.34"), P384),
    (oid("1.3.132.0.35"), P521),
    (oid("1.3.132.0.10"), Secp256k1),
];

const HMACS: [(Oid, Algorithm); 4] = [
    (oid("1.2.840.113549.2.7"), Algorithm::Sha1),
    (oid("1.2.840.113549.2.9"), Algorithm::Sha256),
    (oid("1.2.840.113549.2.10"), Algorithm::Sha384),
    (oid("1.2.840.113549.2.11"), Algorithm::Sha512),
];

const CIPHERS: [(Oid, Cipher); 4] = [
    (oid("2.16.840.1.101.3.4.1.2"), Cipher::AesCbc(16)),
    (oid("2.16.840.1.101.3.4.1.22"), Cipher::AesCbc(24)),
    (oid("2.16.840.1.101.3.4.1.42"), Cipher::AesCbc(32)),
    (oid("1.2.840.113549.3.7"), Cipher::TripleDesCbc),
];

fn look_up<T: Copy>(table: &[(Oid, T)], sought: Oid) -> Option<T> {
    table.iter().find(|(oid, _)| *oid == sought).map(|(_, value)| *value)
}

impl From<pkcs8::der::Error> for KeyRefusal {
    fn from(_: pkcs8::der::Error) -> Self {
        Damaged
    }
}

/// The first `N` fields of a sequence.
fn fields<const N: usize>(sequence: AnyRef<'_>) -> Parsed<[Option<AnyRef<'_>>; N]> {
    require(sequence.tag() == Tag::Sequence, Damaged)?;
    let (mut reader, mut fields) = (SliceReader::new(sequence.value())?, [None; N]);
    for field in &mut fields {
        *field = (!reader.is_finished()).then(|| reader.decode()).transpose()?;
    }
    Ok(fields)
}

fn octets(field: Option<AnyRef<'_>>) -> Parsed<&[u8]> {
    Ok(field.filter(|field| field.tag() == Tag::OctetString).ok_or(Damaged)?.value())
}

/// A count that is too large for 32 bits comes out as the largest that is not, and is refused for its cost.
fn count(field: Option<AnyRef>) -> Parsed<u32> {
    let count = field.ok_or(Damaged)?.decode_as::<u64>()?;
    require(count > 0, Damaged).map(|()| count.try_into().unwrap_or(u32::MAX))
}

fn algorithm(field: Option<AnyRef<'_>>) -> Parsed<AlgorithmIdentifierRef<'_>> {
    Ok(field.ok_or(Damaged)?.decode_as()?)
}

pub fn is_sequence(der: &[u8]) -> bool {
    AnyRef::from_der(der).is_ok_and(|any| any.tag() == Tag::Sequence)
}

/// DER has no label, and PEM's is often wrong. The types of the first fields tell the forms apart.
pub fn file(der: &[u8]) -> Parsed<File<'_>> {
    use Tag::{BitString, Integer, OctetString, Sequence};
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
        _ => return Err(Damaged),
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

fn private_key_info(der: &[u8]) -> Parsed<PrivateKeyInfoRef<'_>> {
    PrivateKeyInfoRef::from_der(der).or(Err(Damaged))
}

pub fn pkcs8(der: &[u8]) -> Parsed<Key> {
    let PrivateKeyInfoRef { algorithm, private_key, public_key } = private_key_info(der)?;
    let inner = private_key.as_bytes();
    let bytes = || <&OctetStringRef>::from_der(inner)?.as_bytes().try_into().or(Err(Damaged));
    let key = match algorithm.oid {
        RSA => Key::Rsa(pkcs1(inner)?),
        EC => sec1(inner, algorithm.parameters)?,
        ED25519 => Key::Ed25519(bytes()?),
        X25519 => Key::X25519(bytes()?),
        other => return Err(look_up(&UNSUPPORTED, other).unwrap_or(OtherAlgorithm)),
    };
    key.matching(public_key.map(|bits| bits.raw_bytes()))
}

/// What PKCS #8 wraps, for an operation that takes only keys of the algorithm `oid`, and its parameters.
pub fn pkcs8_of(oid: Oid, der: &[u8]) -> Parsed<(&[u8], Option<AnyRef<'_>>)> {
    let PrivateKeyInfoRef { algorithm, private_key, .. } = private_key_info(der)?;
    require(algorithm.oid == oid, OtherType).map(|()| (private_key.as_bytes(), algorithm.parameters))
}

pub fn pkcs1(der: &[u8]) -> Parsed<rsa::PrivateKey> {
    let has_more_primes = fields::<10>(AnyRef::from_der(der)?)?[9].is_some();
    require(!has_more_primes, RsaMultiPrime)?;
    let key = pkcs1::RsaPrivateKeyRef::from_der(der)?;
    rsa::private_key(rsa::Parts {
        n: key.modulus.as_bytes(),
        e: key.public_exponent.as_bytes(),
        d: key.private_exponent.as_bytes(),
        p: key.prime1.as_bytes(),
        q: key.prime2.as_bytes(),
        q_inverse: key.coefficient.as_bytes(),
        exponents: Some([key.exponent1.as_bytes(), key.exponent2.as_bytes()]),
    })
}

pub fn rsa_spki(der: &[u8]) -> Parsed<rsa::PublicKey> {
    let spki = SubjectPublicKeyInfoRef::from_der(der)?;
    require(spki.algorithm.oid == RSA, OtherType)?;
    let key = pkcs1::RsaPublicKeyRef::from_der(spki.subject_public_key.raw_bytes())?;
    rsa::public_key(key.modulus.as_bytes(), key.public_exponent.as_bytes())
}

pub fn sec1(der: &[u8], curve: Option<AnyRef>) -> Parsed<Key> {
    let (key, public) = sec1_parts(der, curve)?;
    Key::P256(key).matching(public)
}

/// The private key, and the point if it is there. The curve may be named inside, or by PKCS #8 around it.
pub fn sec1_parts<'a>(der: &'a [u8], curve: Option<AnyRef>) -> Parsed<(p256::PrivateKey, Option<&'a [u8]>)> {
    let is_curve = |field: &AnyRef| field.tag().is_context_specific() && field.tag().number().value() == 0;
    let [_, _, third] = fields(AnyRef::from_der(der)?)?;
    let inside = third.filter(is_curve).map(|field| AnyRef::from_der(field.value())).transpose()?;
    require(curve.is_some() || inside.is_some(), Damaged)?;
    for curve in [curve, inside].into_iter().flatten() {
        require(curve.tag() != Tag::Sequence, ExplicitCurve)?;
        let curve = curve.decode_as()?;
        require(curve == P256, look_up(&UNSUPPORTED, curve).unwrap_or(OtherCurve))?;
    }
    let key = sec1::EcPrivateKey::from_der(der)?;
    Ok((p256::scalar(key.private_key)?, key.public_key))
}
