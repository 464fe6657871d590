//! A private key of any supported type, and the one form in which each is written.

use super::der::{EC, ED25519, P256, RSA, X25519};
use super::refusal::{KeyRefusal, Parsed, require};
use super::{p256, rsa};
use crate::data::{Outcome, Sink, sized};
use ed25519_dalek::VerifyingKey;
use ed25519_dalek::hazmat::ExpandedSecretKey;
use pkcs8::der::Encode;
use pkcs8::der::asn1::{AnyRef, BitStringRef, OctetStringRef};
use pkcs8::{AlgorithmIdentifierRef, PrivateKeyInfoRef, SubjectPublicKeyInfoRef};
use x25519_dalek::{X25519_BASEPOINT_BYTES, x25519};

pub enum KeyType {
    Ed25519,
    X25519,
    P256,
    Rsa,
}

#[allow(clippy::large_enum_variant, reason = "a call holds one key")]
pub enum Key {
    Ed25519([u8; 32]),
    X25519([u8; 32]),
    P256(p256::PrivateKey),
    Rsa(rsa::PrivateKey),
}

impl Key {
    /// Most files have the public key too. If it is another's, one of the two has been changed.
    pub fn matching(self, public: Option<&[u8]>) -> Parsed<Self> {
        let Some(public) = public else { return Ok(self) };
        let public = match self {
            Self::P256(_) => &p256::uncompressed(&p256::point(public)?),
            _ => public,
        };
        require(self.public_key().as_deref() == Ok(public), KeyRefusal::WrongPublicHalf).map(|()| self)
    }

    pub fn pkcs8(&self) -> Outcome<Vec<u8>> {
        let inner = match self {
            Self::Ed25519(bytes) | Self::X25519(bytes) => {
                sized(OctetStringRef::new(bytes).and_then(|octets| octets.to_der()))?
            }
            Self::P256(key) => p256::sec1(key)?,
            Self::Rsa(key) => rsa::pkcs1(key)?,
        };
        sized(PrivateKeyInfoRef::new(self.algorithm().1, sized(OctetStringRef::new(&inner))?).to_der())
    }

    pub fn describe(&self, sink: &mut Sink) -> Outcome {
        let ((kind, algorithm), public) = (self.algorithm(), self.public_key()?);
        let subject_public_key = sized(BitStringRef::from_bytes(&public))?;
        sink.write(&[kind as u8])?;
        sink.write(&sized(SubjectPublicKeyInfoRef { algorithm, subject_public_key }.to_der())?)
    }

    fn algorithm(&self) -> (KeyType, AlgorithmIdentifierRef<'static>) {
        let (kind, oid, parameters) = match self {
            Self::Ed25519(_) => (KeyType::Ed25519, ED25519, None),
            Self::X25519(_) => (KeyType::X25519, X25519, None),
            Self::P256(_) => (KeyType::P256, EC, Some(AnyRef::from(&P256))),
            Self::Rsa(_) => (KeyType::Rsa, RSA, Some(AnyRef::NULL)),
        };
        (kind, AlgorithmIdentifierRef { oid, parameters })
    }

    #[inline(never)]
    fn public_key(&self) -> Outcome<Vec<u8>> {
        Ok(match self {
            Self::Ed25519(seed) => VerifyingKey::from(&ExpandedSecretKey::from(seed)).to_bytes().into(),
            Self::X25519(scalar) => x25519(*scalar, X25519_BASEPOINT_BYTES).into(),
            Self::P256(key) => p256::public_key(key).into(),
            Self::Rsa(key) => rsa::public_pkcs1(key)?,
        })
    }
}
