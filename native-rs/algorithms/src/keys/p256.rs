//! ECDSA and ECDH on P-256.

use super::der::{EC, P256, UNSUPPORTED, fields, look_up, pkcs8_of};
use super::refusal::KeyRefusal::{BadScalar, Damaged, ExplicitCurve, OffCurve, OtherCurve};
use super::refusal::{Parsed, require};
use crate::crypto::hashes::digest;
use crate::data::{Outcome, Sink, Source, sized};
use ecdsa::hazmat::sign_prehashed_rfc6979;
use p256::elliptic_curve::Group;
use p256::elliptic_curve::point::AffineCoordinates;
use p256::{AffinePoint, FieldBytes, NistP256, ProjectivePoint, PublicKey, Scalar};
use pkcs8::der::asn1::AnyRef;
use pkcs8::der::{Decode, Encode, Tag, Tagged};
use sha2::Sha256;
use std::hint::black_box;
use std::sync::Once;

pub use p256::NonZeroScalar as PrivateKey;

const SCALAR_BYTES: usize = 32;
const POINT_BYTES: usize = 1 + 2 * SCALAR_BYTES;

/// The crate builds 25 KiB of the generator's multiples on the stack of whoever needs them first.
pub fn build_table() {
    static BUILT: Once = Once::new();
    BUILT.call_once(|| _ = black_box(ProjectivePoint::mul_by_generator(&Scalar::ONE)));
}

/// Some writers leave out leading zeros, and some add one.
pub fn scalar(bytes: &[u8]) -> Parsed<PrivateKey> {
    let (extra, bytes) = bytes.split_at(bytes.len().saturating_sub(SCALAR_BYTES));
    require(matches!(extra, [] | [0]), BadScalar)?;
    let mut padded = FieldBytes::default();
    padded[SCALAR_BYTES - bytes.len()..].copy_from_slice(bytes);
    PrivateKey::from_repr(padded).into_option().ok_or(BadScalar)
}

/// From its 32 bytes, or PKCS #8. A point in that is not used, and checking it would double a signature's time.
pub fn private_key(key: &[u8]) -> Parsed<PrivateKey> {
    if key.len() == SCALAR_BYTES {
        return scalar(key);
    }
    let (inner, curve) = pkcs8_of(EC, key)?;
    Ok(sec1_parts(inner, curve)?.0)
}

/// The private key, and the point if it is there. The curve may be named inside, or by PKCS #8 around it.
pub fn sec1_parts<'a>(der: &'a [u8], curve: Option<AnyRef>) -> Parsed<(PrivateKey, Option<&'a [u8]>)> {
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
    Ok((scalar(key.private_key)?, key.public_key))
}

/// Compressed or not. The crate would also take the point at infinity's encoding, and a compact form of its own.
pub fn point(bytes: &[u8]) -> Parsed<AffinePoint> {
    require(matches!(bytes, [2..=4, ..]), OffCurve)?;
    Ok(*PublicKey::from_sec1_bytes(bytes).or(Err(OffCurve))?.as_affine())
}

pub fn uncompressed(point: &AffinePoint) -> [u8; POINT_BYTES] {
    let mut bytes = [4; POINT_BYTES];
    bytes[1..][..SCALAR_BYTES].copy_from_slice(&point.x());
    bytes[1..][SCALAR_BYTES..].copy_from_slice(&point.y());
    bytes
}

pub fn public_key(key: &PrivateKey) -> [u8; POINT_BYTES] {
    uncompressed(&ProjectivePoint::mul_by_generator(key).to_affine())
}

/// For the inside of PKCS #8, which names the curve.
pub fn sec1(key: &PrivateKey) -> Outcome<Vec<u8>> {
    let (private, public) = (FieldBytes::from(key), public_key(key));
    sized(sec1::EcPrivateKey { private_key: &private, parameters: None, public_key: Some(&public) }.to_der())
}

/// With RFC 6979's nonce. The crate's `SigningKey` would compute the public key first.
#[inline(never)]
pub fn sign(key: &[u8], data: Source, as_der: bool, sink: &mut Sink) -> Outcome {
    let (key, hash) = (private_key(key)?, digest::<Sha256>(data)?);
    let (signature, _) = sign_prehashed_rfc6979::<NistP256, Sha256>(&key, &hash, &[]);
    if as_der { sink.write(signature.to_der().as_bytes()) } else { sink.write(&signature.to_bytes()) }
}

#[inline(never)]
pub fn shared_secret(key: &[u8], public: Source, sink: &mut Sink) -> Outcome {
    let public = point(public.gather(&mut [0; POINT_BYTES])?.unwrap_or_default())?;
    sink.write(p256::ecdh::diffie_hellman(private_key(key)?, public).raw_secret_bytes())
}
