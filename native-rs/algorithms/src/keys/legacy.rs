//! PEM's legacy encryption, which a DEK-Info header announces. Its key is OpenSSL's EVP_BytesToKey with one round of
//! MD5. That takes a microsecond, so unlike the other derivations it needs no thread.

use super::der::is_sequence;
use super::encryption::Cipher;
use super::refusal::KeyRefusal::{Damaged, WrongPassphrase};
use super::refusal::require;
use crate::data::{Failure, Outcome, Sink, Source};
use aes::cipher::block_padding::Pkcs7;
use md5::{Digest, Md5};

/// The salt is the start of the IV.
const SALT_BYTES: usize = 8;

/// Each digest covers the one before it, the passphrase and the salt.
#[inline(never)]
fn derive(passphrase: Source, salt: &[u8]) -> Outcome<[[u8; 16]; 2]> {
    let digest = |previous: &[u8]| {
        let mut hash = Md5::new_with_prefix(previous);
        passphrase.for_each(|bytes| hash.update(bytes)).map(|()| hash.chain_update(salt).finalize().0)
    };
    let first = digest(&[])?;
    Ok([first, digest(&first)?])
}

/// `header` is the size of the cipher's key in one byte, and then the IV. The two sizes tell the ciphers apart.
#[inline(never)]
pub fn decrypt(text: &[u8], passphrase: Source, header: Source, sink: &mut Sink) -> Outcome {
    let mut room = [0; 17];
    let (&key_bytes, iv) = header.gather(&mut room)?.and_then(<[u8]>::split_first).ok_or(Failure::Misused)?;
    let key_bytes = usize::from(key_bytes);
    let cipher = match (key_bytes, iv.len()) {
        (16 | 24 | 32, 16) => Cipher::AesCbc(key_bytes),
        (24, 8) => Cipher::TripleDesCbc,
        (8, 8) => Cipher::DesCbc,
        _ => return Err(Failure::Misused),
    };
    require(cipher.is_whole_blocks(text), Damaged)?;
    let (derived, mut text) = (derive(passphrase, &iv[..SALT_BYTES])?, text.to_vec());
    cipher.decrypt_cbc::<Pkcs7>(&derived.as_flattened()[..key_bytes], iv, &mut text)?;
    require(is_sequence(&text), WrongPassphrase)?;
    sink.write(&text)
}
