//! A private key of any supported type, and the one form in which each is written.

use super::der::{EC, ED25519, RSA, X25519};
use super::refusal::{KeyRefusal, Parsed, require};
use super::{nist, rsa};
use crate::crypto::Algorithm;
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
    P384,
    P521,
    Rsa,
}

#[allow(clippy::large_enum_variant, reason = "a call holds one key")]
pub enum Key {
    Ed25519([u8; 32]),
    X25519([u8; 32]),
    Nist(nist::PrivateKey),
    Rsa(rsa::PrivateKey),
}

impl Key {
    /// Most files have the public key too. If it is another's, one of the two has been changed.
    pub fn matching(self, public: Option<&[u8]>) -> Parsed<Self> {
        let Some(public) = public else { return Ok(self) };
        let agree = match &self {
            Self::Nist(key) => key.public_key()? == key.curve.point(public)?,
            _ => self.public_key().as_deref() == Ok(public),
        };
        require(agree, KeyRefusal::WrongPublicHalf).map(|()| self)
    }

    pub fn pkcs8(&self) -> Outcome<Vec<u8>> {
        let inner = match self {
            Self::Ed25519(bytes) | Self::X25519(bytes) => {
                sized(OctetStringRef::new(bytes).and_then(|octets| octets.to_der()))?
            }
            Self::Nist(key) => key.sec1()?,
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
            Self::Nist(nist::PrivateKey { curve, .. }) => {
                let kind = match curve.algorithm {
                    Algorithm::P256 => KeyType::P256,
                    Algorithm::P384 => KeyType::P384,
                    _ => KeyType::P521,
                };
                (kind, EC, Some(AnyRef::from(&curve.oid)))
            }
            Self::Rsa(_) => (KeyType::Rsa, RSA, Some(AnyRef::NULL)),
        };
        (kind, AlgorithmIdentifierRef { oid, parameters })
    }

    #[inline(never)]
    fn public_key(&self) -> Outcome<Vec<u8>> {
        Ok(match self {
            Self::Ed25519(seed) => VerifyingKey::from(&ExpandedSecretKey::from(seed)).to_bytes().into(),
            Self::X25519(scalar) => x25519(*scalar, X25519_BASEPOINT_BYTES).into(),
            Self::Nist(key) => key.public_key()?,
            Self::Rsa(key) => rsa::public_pkcs1(key)?,
        })
    }
}
