//! Tables from names to crates. Nothing here cleans up after itself: it all runs on a locked stack.

mod aead;
mod ciphers;
mod curves;
pub mod hashes;
mod message;
mod passwords;
#[cfg(test)]
mod tests;

pub use curves::CurveRefusal;

use crate::data::{self, Failure, Outcome, Sink, Source};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operation {
    Copy,
    Equal,
    Hash,
    Hmac,
    Verify,
    Hkdf,
    HkdfExpand,
    Hotp,
    Encrypt,
    Decrypt,
    PublicKey,
    Sign,
    SharedSecret,
    Generate,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Algorithm {
    Sha1,
    Sha256,
    Sha384,
    Sha512,
    Aes128Gcm,
    Aes256Gcm,
    Aes128Cbc,
    Aes256Cbc,
    Aes128Ctr,
    Aes256Ctr,
    ChaCha20,
    ChaCha20Poly1305,
    XChaCha20Poly1305,
    Salsa20,
    XSalsa20Poly1305,
    Ed25519,
    X25519,
    X25519HSalsa20,
    P256,
    P384,
    P521,
    /// For an operation that has no choice.
    None,
}

pub const HASHES: [Algorithm; 4] = [Algorithm::Sha1, Algorithm::Sha256, Algorithm::Sha384, Algorithm::Sha512];

/// `offset` is how far into the source to copy from, or into the key stream to begin.
pub fn compute(
    operation: Operation,
    algorithm: Algorithm,
    offset: u64,
    inputs: &[Source],
    sink: &mut Sink,
) -> Outcome {
    use Operation::*;
    use hashes::with_hash;
    match (operation, inputs) {
        (Copy, &[source]) => data::copy(source, offset as usize, sink),
        (Equal, &[a, b]) => data::equal(a, b, sink),
        (Hash, &[data]) => with_hash!(algorithm, hashes::hash(data, sink)),
        (Hmac, &[key, data]) => with_hash!(algorithm, hashes::hmac(key, data, sink)),
        (Verify, &[key, data, tag]) => with_hash!(algorithm, hashes::verify(key, data, tag, sink)),
        (Hkdf, &[key, salt, info]) => with_hash!(algorithm, hashes::hkdf(key, salt, info, sink)),
        (HkdfExpand, &[key, info]) => with_hash!(algorithm, hashes::expand(key, info, sink)),
        (Hotp, &[seed, counter]) => with_hash!(algorithm, hashes::hotp(seed, counter, sink)),
        (Encrypt | Decrypt, &[key, nonce, text, aad]) => {
            ciphers::run(algorithm, operation == Encrypt, offset, [key, nonce, text, aad], sink)
        }
        (PublicKey, &[key]) => curves::public_key(algorithm, key, sink),
        (Sign, &[key, message]) => curves::sign(key, message, sink),
        (SharedSecret, &[key, public]) => curves::shared_secret(algorithm, key, public, sink),
        (Generate, &[alphabet]) => passwords::generate(alphabet, sink),
        _ => Err(Failure::Misused),
    }
}
