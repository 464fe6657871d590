//! What every reader of DER here needs: object identifiers, a sequence's fields, and the wrapping of PKCS #8.

use super::refusal::KeyRefusal::{self, *};
use super::refusal::{Parsed, require};
use pkcs8::PrivateKeyInfoRef;
use pkcs8::der::asn1::{AnyRef, ObjectIdentifier as Oid};
use pkcs8::der::{Decode, Reader, SliceReader, Tag, Tagged};

pub const fn oid(dotted: &str) -> Oid {
    Oid::new_unwrap(dotted)
}

pub const RSA: Oid = oid("1.2.840.113549.1.1.1");
pub const EC: Oid = oid("1.2.840.10045.2.1");
pub static P256: Oid = oid("1.2.840.10045.3.1.7");
pub const X25519: Oid = oid("1.3.101.110");
pub const ED25519: Oid = oid("1.3.101.112");

/// The algorithms and curves that are refused by name.
pub const UNSUPPORTED: [(Oid, KeyRefusal); 9] = [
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

pub fn private_key_info(der: &[u8]) -> Parsed<PrivateKeyInfoRef<'_>> {
    PrivateKeyInfoRef::from_der(der).or(Err(Damaged))
}

/// What PKCS #8 wraps, for an operation that takes only keys of the algorithm `oid`, and its parameters.
pub fn pkcs8_of(oid: Oid, der: &[u8]) -> Parsed<(&[u8], Option<AnyRef<'_>>)> {
    let PrivateKeyInfoRef { algorithm, private_key, .. } = private_key_info(der)?;
    require(algorithm.oid == oid, OtherType).map(|()| (private_key.as_bytes(), algorithm.parameters))
}
