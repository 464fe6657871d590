//! ECDSA and ECDH on NIST's curves. Each is a row of `CURVES`, and only `Arithmetic` differs between them.

use super::der::{self, EC, UNSUPPORTED, bits, fields, look_up, octets, oid, tagged};
use super::refusal::KeyRefusal::{BadScalar, Damaged, OffCurve, OtherCurve, OtherType, Secp256k1};
use super::refusal::{Parsed, require};
use crate::crypto::Algorithm;
use crate::crypto::hashes::digest;
use crate::data::{Failure, Outcome, Sink, Source, sized};
use constant_time_eq::constant_time_eq;
use ecdsa::der::{MaxOverhead, MaxSize};
use ecdsa::elliptic_curve::array::ArraySize;
use ecdsa::elliptic_curve::array::typenum::Unsigned;
use ecdsa::elliptic_curve::ecdh::diffie_hellman;
use ecdsa::elliptic_curve::point::AffineCoordinates;
use ecdsa::elliptic_curve::sec1::{FromSec1Point, ModulusSize, ToSec1Point};
use ecdsa::elliptic_curve::{CurveArithmetic, CurveGroup, FieldBytesSize, Group, NonZeroScalar, PublicKey};
use ecdsa::hazmat::sign_prehashed_rfc6979;
use ecdsa::{EcdsaCurve, Signature};
use pkcs8::SubjectPublicKeyInfoRef;
use pkcs8::der::asn1::{AnyRef, ObjectIdentifier as Oid};
use pkcs8::der::{Decode, Encode, Tag, Tagged};
use sha2::digest::Digest;
use sha2::digest::block_api::BlockSizeUser;
use sha2::{Sha256, Sha384, Sha512};
use std::hint::black_box;
use std::marker::PhantomData;
use std::ops::Add;
use std::sync::Once;

pub struct Curve {
    pub algorithm: Algorithm,
    pub oid: Oid,
    pub ssh_name: &'static [u8],
    arithmetic: &'static dyn Arithmetic,
}

pub static CURVES: [Curve; 3] = [
    Curve {
        algorithm: Algorithm::P256,
        oid: oid("1.2.840.10045.3.1.7"),
        ssh_name: b"nistp256",
        arithmetic: &On::<p256::NistP256, Sha256>(PhantomData),
    },
    Curve {
        algorithm: Algorithm::P384,
        oid: oid("1.3.132.0.34"),
        ssh_name: b"nistp384",
        arithmetic: &On::<p384::NistP384, Sha384>(PhantomData),
    },
    Curve {
        algorithm: Algorithm::P521,
        oid: oid("1.3.132.0.35"),
        ssh_name: b"nistp521",
        arithmetic: &On::<p521::NistP521, Sha512>(PhantomData),
    },
];

/// SPKI on P-521.
const MAX_PUBLIC_BYTES: usize = 158;
/// How an Ed25519 or X25519 key begins in PKCS #8, where it is as long as a scalar of P-384.
const CURVE25519_PKCS8: &[u8] = b"\x30\x2e\x02\x01\x00\x30\x05\x06\x03\x2b\x65";
const SECP256K1_GENERATOR_START: [u8; 4] = [0x79, 0xbe, 0x66, 0x7e];

/// The p256 crate builds 25 KiB of the generator's multiples on the stack of whoever needs them first.
pub fn build_table() {
    static BUILT: Once = Once::new();
    BUILT.call_once(|| _ = black_box(p256::ProjectivePoint::mul_by_generator(&p256::Scalar::ONE)));
}

/// Scalars and points are big-endian bytes. A point that is returned is uncompressed.
trait Arithmetic: Sync {
    fn scalar_bytes(&self) -> usize;
    fn generator(&self) -> Vec<u8>;
    fn point(&self, encoded: &[u8]) -> Parsed<Vec<u8>>;
    fn public_key(&self, scalar: &[u8]) -> Parsed<Vec<u8>>;
    fn sign(&self, scalar: &[u8], data: Source, as_der: bool, sink: &mut Sink) -> Outcome;
    fn shared_secret(&self, scalar: &[u8], point: &[u8], sink: &mut Sink) -> Outcome;
}

/// A curve, and the hash that its signatures use.
struct On<C, H>(PhantomData<fn() -> (C, H)>);

fn in_range<C: CurveArithmetic>(scalar: &[u8]) -> Parsed<NonZeroScalar<C>> {
    NonZeroScalar::try_from(scalar).or(Err(BadScalar))
}

fn uncompressed<C: CurveArithmetic>(point: &C::AffinePoint) -> Vec<u8> {
    [&[4][..], &point.x(), &point.y()].concat()
}

/// With RFC 6979's nonce. The crate's `SigningKey` would compute the public key first. It is not inlined, so that its
/// tables are not on the stack while sealed data is opened.
#[inline(never)]
fn sign_digest<C: EcdsaCurve + CurveArithmetic, H: Digest + BlockSizeUser>(
    scalar: &NonZeroScalar<C>,
    digest: &[u8],
) -> Signature<C> {
    sign_prehashed_rfc6979::<C, H>(scalar, digest, &[]).0
}

impl<C, H> Arithmetic for On<C, H>
where
    C: EcdsaCurve + CurveArithmetic<AffinePoint: FromSec1Point<C> + ToSec1Point<C>>,
    H: Digest + BlockSizeUser,
    FieldBytesSize<C>: ModulusSize + Add<Output: Add<MaxOverhead> + ArraySize>,
    MaxSize<C>: ArraySize,
{
    fn scalar_bytes(&self) -> usize {
        FieldBytesSize::<C>::USIZE
    }

    fn generator(&self) -> Vec<u8> {
        uncompressed::<C>(&C::ProjectivePoint::generator().to_affine())
    }

    fn point(&self, encoded: &[u8]) -> Parsed<Vec<u8>> {
        Ok(uncompressed::<C>(PublicKey::<C>::from_sec1_bytes(encoded).or(Err(OffCurve))?.as_affine()))
    }

    fn public_key(&self, scalar: &[u8]) -> Parsed<Vec<u8>> {
        Ok(uncompressed::<C>(&C::ProjectivePoint::mul_by_generator(&*in_range::<C>(scalar)?).to_affine()))
    }

    fn sign(&self, scalar: &[u8], data: Source, as_der: bool, sink: &mut Sink) -> Outcome {
        let signature = sign_digest::<C, H>(&in_range(scalar)?, &digest::<H>(data)?);
        if as_der { sink.write(signature.to_der().as_bytes()) } else { sink.write(&signature.to_bytes()) }
    }

    fn shared_secret(&self, scalar: &[u8], point: &[u8], sink: &mut Sink) -> Outcome {
        let public = PublicKey::<C>::from_sec1_bytes(point).or(Err(OffCurve))?;
        sink.write(diffie_hellman(in_range::<C>(scalar)?, public.as_affine()).raw_secret_bytes())
    }
}

impl Curve {
    pub fn of(algorithm: Algorithm) -> Outcome<&'static Self> {
        CURVES.iter().find(|curve| curve.algorithm == algorithm).ok_or(Failure::Misused)
    }

    /// From its name, or from its parameters, which LibreSSL spells out. Their generator tells the curves apart.
    fn in_der(parameters: AnyRef) -> Parsed<&'static Self> {
        if parameters.tag() != Tag::Sequence {
            let name = parameters.decode_as()?;
            let curve = CURVES.iter().find(|curve| curve.oid == name);
            return curve.ok_or(look_up(&UNSUPPORTED, name).unwrap_or(OtherCurve));
        }
        let generator = octets(fields::<4>(parameters)?[3])?;
        require(generator.get(1..5) != Some(&SECP256K1_GENERATOR_START), Secp256k1)?;
        CURVES
            .iter()
            .find(|curve| curve.point(generator) == Ok(curve.arithmetic.generator()))
            .ok_or(OtherCurve)
    }

    /// Uncompressed, from any form of X9.62. The crate would also take the point at infinity, and a form of its own.
    pub fn point(&self, encoded: &[u8]) -> Parsed<Vec<u8>> {
        match encoded {
            [2..=4, ..] => self.arithmetic.point(encoded),
            // The hybrid form is the uncompressed one, with the compressed one's bit of y as well.
            [form @ (6 | 7), both @ ..] if both.last().is_some_and(|y| y & 1 == form & 1) => {
                self.arithmetic.point(&[&[4], both].concat())
            }
            _ => Err(OffCurve),
        }
    }

    /// Some writers leave out a scalar's leading zeros, and some add one.
    pub fn key(&'static self, scalar: &[u8]) -> Parsed<PrivateKey> {
        let mut padded = vec![0; self.arithmetic.scalar_bytes()];
        let (extra, scalar) = scalar.split_at(scalar.len().saturating_sub(padded.len()));
        require(matches!(extra, [] | [0]), BadScalar)?;
        let start = padded.len() - scalar.len();
        padded[start..].copy_from_slice(scalar);
        Ok(PrivateKey { curve: self, scalar: padded })
    }

    /// From its scalar, or PKCS #8. A point in that is not used, and checking it would double a signature's time.
    pub fn key_in(&'static self, bytes: &[u8]) -> Parsed<PrivateKey> {
        let is_scalar = bytes.len() == self.arithmetic.scalar_bytes();
        if is_scalar && !constant_time_eq(&bytes[..CURVE25519_PKCS8.len()], CURVE25519_PKCS8) {
            return self.key(bytes);
        }
        let (inner, parameters) = der::pkcs8_of(EC, bytes)?;
        let (key, _) = from_sec1(inner, parameters)?;
        require(key.curve.oid == self.oid, OtherType).map(|()| key)
    }
}

/// The private key, and the point if it is there. The curve may be given inside, or by PKCS #8 around it.
pub fn from_sec1<'a>(der: &'a [u8], outside: Option<AnyRef>) -> Parsed<(PrivateKey, Option<&'a [u8]>)> {
    let [_version, scalar, optional @ ..] = fields::<4>(AnyRef::from_der(der)?)?;
    let [inside, point] = [0, 1].map(|number| tagged(&optional, number));
    let (inside, point) = (inside?, point?);
    let curve = Curve::in_der(outside.or(inside).ok_or(Damaged)?)?;
    if let Some(again) = outside.and(inside) {
        require(Curve::in_der(again)?.oid == curve.oid, Damaged)?;
    }
    Ok((curve.key(octets(scalar)?)?, point.map(bits).transpose()?))
}

/// Whether its scalar is in range shows when it is used.
pub struct PrivateKey {
    pub curve: &'static Curve,
    scalar: Vec<u8>,
}

impl PrivateKey {
    pub fn public_key(&self) -> Parsed<Vec<u8>> {
        self.curve.arithmetic.public_key(&self.scalar)
    }

    /// For the inside of PKCS #8, which names the curve.
    pub fn sec1(&self) -> Outcome<Vec<u8>> {
        let public = self.public_key()?;
        sized(
            sec1::EcPrivateKey { private_key: &self.scalar, parameters: None, public_key: Some(&public) }
                .to_der(),
        )
    }

    pub fn sign(&self, data: Source, as_der: bool, sink: &mut Sink) -> Outcome {
        self.curve.arithmetic.sign(&self.scalar, data, as_der, sink)
    }

    /// `public` is a point, or SPKI.
    #[inline(never)]
    pub fn shared_secret(&self, public: Source, sink: &mut Sink) -> Outcome {
        let mut room = [0; MAX_PUBLIC_BYTES];
        let public = public.gather(&mut room)?.unwrap_or_default();
        let point = match SubjectPublicKeyInfoRef::from_der(public) {
            Ok(spki) if spki.algorithm.parameters_oid() == Ok(self.curve.oid) => {
                spki.subject_public_key.raw_bytes()
            }
            _ => public,
        };
        self.curve.arithmetic.shared_secret(&self.scalar, &self.curve.point(point)?, sink)
    }
}
