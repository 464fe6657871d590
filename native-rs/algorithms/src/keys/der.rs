//! What every reader of DER here needs: object identifiers, a sequence's fields, and the wrapping of PKCS #8.
//!
//! Keys are read field by field, since the crates' own types refuse much that OpenSSL reads and other programs write.

use super::refusal::KeyRefusal::{self, *};
use super::refusal::{Parsed, require};
use pkcs8::AlgorithmIdentifierRef;
use pkcs8::der::asn1::{AnyRef, ObjectIdentifier as Oid};
use pkcs8::der::{Decode, Reader, SliceReader, Tag, Tagged};

pub const fn oid(dotted: &str) -> Oid {
    Oid::new_unwrap(dotted)
}

pub const RSA: Oid = oid("1.2.840.113549.1.1.1");
pub const EC: Oid = oid("1.2.840.10045.2.1");
pub const X25519: Oid = oid("1.3.101.110");
pub const ED25519: Oid = oid("1.3.101.112");

/// The algorithms and curves that are refused by name.
pub const UNSUPPORTED: [(Oid, KeyRefusal); 7] = [
    (oid("1.2.840.113549.1.1.10"), RsaPss),
    (oid("1.2.840.10040.4.1"), Dsa),
    (oid("1.2.840.113549.1.3.1"), Dh),
    (oid("1.2.840.10046.2.1"), Dh),
    (oid("1.3.101.111"), X448),
    (oid("1.3.101.113"), Ed448),
    (oid("1.3.132.0.10"), Secp256k1),
];

pub fn look_up<T: Copy>(table: &[(Oid, T)], sought: Oid) -> Option<T> {
    table.iter().find(|(oid, _)| *oid == sought).map(|(_, value)| *value)
}

impl From<pkcs8::der::Error> for KeyRefusal {
    fn from(_: pkcs8::der::Error) -> Self {
        Damaged
    }
}

/// The first `N` fields of a sequence.
pub fn fields<const N: usize>(sequence: AnyRef<'_>) -> Parsed<[Option<AnyRef<'_>>; N]> {
    require(sequence.tag() == Tag::Sequence, Damaged)?;
    let (mut reader, mut fields) = (SliceReader::new(sequence.value())?, [None; N]);
    for field in &mut fields {
        *field = (!reader.is_finished()).then(|| reader.decode()).transpose()?;
    }
    Ok(fields)
}

pub fn is_sequence(der: &[u8]) -> bool {
    AnyRef::from_der(der).is_ok_and(|any| any.tag() == Tag::Sequence)
}

fn value_of(tag: Tag, field: Option<AnyRef<'_>>) -> Parsed<&[u8]> {
    Ok(field.filter(|field| field.tag() == tag).ok_or(Damaged)?.value())
}

pub fn octets(field: Option<AnyRef<'_>>) -> Parsed<&[u8]> {
    value_of(Tag::OctetString, field)
}

/// A positive integer with no leading zeros. Some writers add those, and some leave out the one that marks the sign.
pub fn unsigned(field: Option<AnyRef<'_>>) -> Parsed<&[u8]> {
    let bytes = value_of(Tag::Integer, field)?;
    Ok(&bytes[bytes.iter().take_while(|byte| **byte == 0).count()..])
}

/// The bytes of a bit string. Its first says how many bits are unused, which old versions of OpenSSL got wrong.
pub fn bits(field: AnyRef<'_>) -> Parsed<&[u8]> {
    require(field.tag() == Tag::BitString || field.tag().is_context_specific(), Damaged)?;
    field.value().get(1..).ok_or(Damaged)
}

pub fn algorithm(field: Option<AnyRef<'_>>) -> Parsed<AlgorithmIdentifierRef<'_>> {
    Ok(field.ok_or(Damaged)?.decode_as()?)
}

fn has_number(field: &AnyRef, number: u32) -> bool {
    field.tag().is_context_specific() && field.tag().number().value() == number
}

/// The optional field `[number]`, or what it wraps. Writers disagree on which of the two a public key should be.
pub fn tagged<'a>(optional: &[Option<AnyRef<'a>>], number: u32) -> Parsed<Option<AnyRef<'a>>> {
    require(optional.iter().flatten().all(|field| field.tag().is_context_specific()), Damaged)?;
    match optional.iter().flatten().find(|field| has_number(field, number)) {
        Some(field) if field.tag().is_constructed() => Ok(Some(AnyRef::from_der(field.value())?)),
        field => Ok(field.copied()),
    }
}

pub struct Pkcs8<'a> {
    pub algorithm: AlgorithmIdentifierRef<'a>,
    pub private: &'a [u8],
    pub public: Option<&'a [u8]>,
}

/// Either version, with or without the public key that only the second should have.
pub fn pkcs8(der: &[u8]) -> Parsed<Pkcs8<'_>> {
    let [version, identifier, private, optional @ ..] = fields::<5>(AnyRef::from_der(der)?)?;
    require(matches!(unsigned(version)?, [] | [1]), Damaged)?;
    let public = tagged(&optional, 1)?.map(bits).transpose()?;
    Ok(Pkcs8 { algorithm: algorithm(identifier)?, private: octets(private)?, public })
}

/// What PKCS #8 wraps, for an operation that takes only keys of the algorithm `oid`, and its parameters.
pub fn pkcs8_of(oid: Oid, der: &[u8]) -> Parsed<(&[u8], Option<AnyRef<'_>>)> {
    let Pkcs8 { algorithm, private, .. } = pkcs8(der)?;
    require(algorithm.oid == oid, OtherType).map(|()| (private, algorithm.parameters))
}
