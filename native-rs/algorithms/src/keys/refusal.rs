//! Why a key or its file is refused.

use crate::data::Failure;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyRefusal {
    Damaged,
    UnknownFormat,
    PublicKey,
    Certificate,
    PartsDisagree,
    WrongPublicHalf,
    BadScalar,
    OffCurve,
    WrongPassphrase,
    /// A sound key, but not for this operation.
    OtherType,
    PlaintextTooLong,
    /// The only refusal that depends on an OAEP ciphertext.
    DecryptFailed,
    // What is sound, but not supported.
    RsaSize,
    RsaExponent,
    RsaMultiPrime,
    RsaNoPrimes,
    RsaPss,
    Dsa,
    Dh,
    Secp256k1,
    Ed448,
    X448,
    OtherCurve,
    SecurityKey,
    OtherAlgorithm,
    Pkcs12,
    Ber,
    Pkcs8Encryption,
    SshEncryption,
}

impl From<KeyRefusal> for Failure {
    fn from(refusal: KeyRefusal) -> Self {
        Self::Refused(refusal as u8)
    }
}

pub type Parsed<T> = Result<T, KeyRefusal>;

pub fn require(condition: bool, otherwise: KeyRefusal) -> Parsed<()> {
    if condition { Ok(()) } else { Err(otherwise) }
}
