//! Private keys that other programs made: their files, and the work of RSA and NIST's curves.
//!
//! `asn1` and `openssh` each read a family of files, and `encryption` opens either. What comes out is a `Key`,
//! whose parts are known to agree. `rsa` and `nist` each read and use their own keys, with what `der` gives them.

mod asn1;
mod der;
mod encryption;
mod form;
mod key;
mod legacy;
mod nist;
mod openssh;
mod refusal;
mod rsa;
#[cfg(feature = "testing")]
pub mod samples;

use crate::crypto::Algorithm;
use crate::crypto::hashes::with_hash;
use crate::data::{Failure, Outcome, Part, Sink, Source};
use crate::room::Room;
pub use encryption::KeyDerivation;
pub use key::KeyType;
pub use refusal::KeyRefusal;
pub use rsa::LEAST_BYTES as LEAST_RSA_BYTES;

use encryption::File;
use form::Form;
use key::Key;
use nist::Curve;
use refusal::{Parsed, require};
use std::borrow::Cow;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyOperation {
    /// From a file with PEM's legacy encryption, its passphrase and its header to the plain file.
    DecryptPem,
    /// From a file to the derivation that opens it, or to nothing if it is not encrypted.
    Inspect,
    /// From a file and what was derived for it to PKCS #8.
    Decode,
    /// From PKCS #8 to the `KeyType`, in one byte, and SPKI.
    Describe,
    NistPublicKey,
    NistSign,
    NistSignDer,
    NistSharedSecret,
    RsaPkcs1Sign,
    RsaPssSign,
    RsaOaepEncrypt,
    RsaOaepDecrypt,
}

/// An RSA key of 16,384 bits fits, so that it is refused for its size.
const MAX_FILE_BYTES: usize = 16 << 10;

/// What `operation` needs when its first input has `length` bytes. The tests measure both parts. On Linux x64, the
/// curves and ciphers take at most 11 KiB of stack. RSA with 4,096 bits takes 22 KiB each of stack and heap, and 33 KiB
/// each if its primes differ in size, as those of Python's rsa package do.
pub fn room(operation: KeyOperation, length: usize) -> Room {
    use KeyOperation::*;
    let copy = length.min(MAX_FILE_BYTES);
    let (extra_stack, heap) = match operation {
        Inspect | NistPublicKey | NistSign | NistSignDer | NistSharedSecret => (0, 0),
        DecryptPem => (0, copy / 4),
        Decode | Describe if length < LEAST_RSA_BYTES => (0, 1 << 10),
        Decode | Describe => (24 << 10, 28 << 10),
        RsaPkcs1Sign | RsaPssSign | RsaOaepEncrypt | RsaOaepDecrypt => (24 << 10, 42 << 10),
    };
    Room { extra_stack, heap: copy + heap + (1 << 10) }
}

/// Builds what would otherwise be built on a locked stack, which is too small for that. None of it is secret.
pub fn prepare(operation: KeyOperation, algorithm: Algorithm) {
    use KeyOperation::*;
    if matches!(operation, Decode | Describe) || algorithm == Algorithm::P256 {
        nist::build_table();
    }
}

/// `algorithm` is the curve, or the hash that RSA uses.
pub fn compute(operation: KeyOperation, algorithm: Algorithm, inputs: &[Source], sink: &mut Sink) -> Outcome {
    use KeyOperation::*;
    let (key, others) = inputs.split_first().ok_or(Failure::Misused)?;
    // Inspecting copies nothing, so it can name a file that is too long for a key, such as a bundle of certificates.
    require(operation == Inspect || key.len() <= MAX_FILE_BYTES, KeyRefusal::UnknownFormat)?;
    let key = &*whole(*key)?;
    let on_curve = || Outcome::Ok(Curve::of(algorithm)?.key_in(key)?);
    match (operation, others) {
        (DecryptPem, &[passphrase, header]) => legacy::decrypt(key, passphrase, header, sink),
        (Inspect, []) => match File::read(key)? {
            File::Encrypted(encrypted) => encrypted.describe(sink),
            _ => Ok(()),
        },
        (Decode, &[derived]) => sink.write(&File::read(key)?.key(derived)?.pkcs8()?),
        (Describe, []) => asn1::pkcs8(key)?.describe(sink),
        (NistPublicKey, []) => sink.write(&on_curve()?.public_key()?),
        (NistSign | NistSignDer, &[data]) => on_curve()?.sign(data, operation == NistSignDer, sink),
        (NistSharedSecret, &[public]) => on_curve()?.shared_secret(public, sink),
        (RsaPkcs1Sign, &[data]) => with_hash!(algorithm, rsa::sign_pkcs1(key, data, sink)),
        (RsaPssSign, &[data]) => with_hash!(algorithm, rsa::sign_pss(key, data, sink)),
        (RsaOaepEncrypt, &[plaintext]) => with_hash!(algorithm, rsa::encrypt(key, plaintext, sink)),
        (RsaOaepDecrypt, &[encrypted]) => with_hash!(algorithm, rsa::decrypt(key, encrypted, sink)),
        _ => Err(Failure::Misused),
    }
}

/// A key or its file in one piece, which is a copy only if it is sealed.
fn whole(source: Source<'_>) -> Outcome<Cow<'_, [u8]>> {
    if let [Part { bytes, sealed: None }] = source.0 {
        return Ok(Cow::Borrowed(bytes));
    }
    let mut bytes = vec![0; source.len()];
    source.reader().read_exact(&mut bytes).map(|()| Cow::Owned(bytes))
}

impl<'a> File<'a> {
    fn read(bytes: &'a [u8]) -> Parsed<Self> {
        bytes.strip_prefix(openssh::MAGIC).map_or_else(|| asn1::file(bytes), openssh::file)
    }

    fn key(&self, derived: Source) -> Outcome<Key> {
        Ok(match self {
            Self::Plain(form, bytes) => form.key(bytes)?,
            Self::Encrypted(encrypted) => {
                let plaintext = encrypted.decrypt(derived)?;
                require(encrypted.form.is_plaintext(&plaintext), KeyRefusal::WrongPassphrase)?;
                encrypted.form.key(&plaintext)?
            }
        })
    }
}

impl Form<'_> {
    fn key(self, bytes: &[u8]) -> Parsed<Key> {
        match self {
            Self::Pkcs8 => asn1::pkcs8(bytes),
            Self::Pkcs1 => rsa::from_pkcs1(bytes).map(Key::Rsa),
            Self::Sec1 => asn1::sec1(bytes, None),
            Self::OpenSsh { public } => openssh::key(public, bytes),
        }
    }

    /// Few of these ciphers have a tag, so this is how a wrong passphrase shows.
    fn is_plaintext(self, bytes: &[u8]) -> bool {
        match self {
            Self::OpenSsh { .. } => openssh::check_words_agree(bytes),
            _ => der::is_sequence(bytes),
        }
    }
}
