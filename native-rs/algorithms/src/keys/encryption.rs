//! A key's file under a passphrase. It is opened in two calls, with the derivation between them on a thread of its
//! own: `describe` says what to derive, and `decrypt` takes the result.

use super::form::Form;
use super::refusal::KeyRefusal::{Damaged, WrongPassphrase};
use super::refusal::{Parsed, require};
use crate::crypto::{self, Algorithm, Operation};
use crate::data::{Failure, Outcome, Part, Sink, Source, sized};
use aes::cipher::block_padding::{NoPadding, Padding, Pkcs7};
use aes::cipher::{BlockCipherDecrypt, BlockModeDecrypt, KeyInit, KeyIvInit, StreamCipher};
use aes::{Aes128, Aes128Enc, Aes192, Aes192Enc, Aes256, Aes256Enc};
use chacha20::ChaCha20;
use constant_time_eq::constant_time_eq;
use ctr::Ctr128BE;
use poly1305::Poly1305;

/// The usual ones have 8 to 64 bytes.
const MAX_SALT_BYTES: usize = 256;
const MAX_DERIVED_BYTES: usize = 64;

pub enum KeyDerivation {
    Pbkdf2,
    Scrypt,
    Bcrypt,
}

pub enum Derivation {
    Pbkdf2 { hash: Algorithm, iterations: u32 },
    Scrypt { n: u32, r: u32, p: u32 },
    Bcrypt { rounds: u32 },
}

/// A number is the bytes of the key.
#[derive(Clone, Copy)]
pub enum Cipher {
    AesCbc(usize),
    AesCtr(usize),
    AesGcm(usize),
    /// OpenSSH's construction, which is not RFC 8439's.
    ChaCha20Poly1305,
    /// What `openssl req` still encrypts with in version 3.0.
    TripleDesCbc,
    DesCbc,
}

impl Cipher {
    fn key_bytes(self) -> usize {
        match self {
            Self::AesCbc(bytes) | Self::AesCtr(bytes) | Self::AesGcm(bytes) => bytes,
            Self::ChaCha20Poly1305 => 64,
            Self::TripleDesCbc => 24,
            Self::DesCbc => 8,
        }
    }

    pub fn iv_bytes(self) -> usize {
        match self {
            Self::AesCbc(_) | Self::AesCtr(_) => 16,
            Self::AesGcm(_) => 12,
            Self::ChaCha20Poly1305 => 0,
            Self::TripleDesCbc | Self::DesCbc => 8,
        }
    }

    fn block_bytes(self) -> usize {
        if matches!(self, Self::ChaCha20Poly1305 | Self::TripleDesCbc | Self::DesCbc) { 8 } else { 16 }
    }

    fn tag_bytes(self) -> usize {
        if matches!(self, Self::AesGcm(_) | Self::ChaCha20Poly1305) { 16 } else { 0 }
    }

    pub fn is_whole_blocks(self, text: &[u8]) -> bool {
        !text.is_empty() && text.len().is_multiple_of(self.block_bytes())
    }

    /// For a cipher in CBC mode. `P` is the padding to remove.
    pub fn decrypt_cbc<P: Padding>(self, key: &[u8], iv: &[u8], text: &mut Vec<u8>) -> Outcome {
        match self {
            Self::AesCbc(16) => cbc::<Aes128>(key, iv, text),
            Self::AesCbc(24) => cbc::<Aes192>(key, iv, text),
            Self::AesCbc(32) => cbc::<Aes256>(key, iv, text),
            Self::TripleDesCbc => cbc::<des::TdesEde3>(key, iv, text),
            Self::DesCbc => cbc::<des::Des>(key, iv, text),
            _ => Err(Failure::Misused),
        }?;
        let last = text.len().checked_sub(self.block_bytes()).ok_or(Failure::Misused)?;
        let kept = P::raw_unpad(&text[last..]).or(Err(WrongPassphrase))?.len();
        text.truncate(last + kept);
        Ok(())
    }
}

/// A key's file, once its PEM is decoded.
pub enum File<'a> {
    Plain(Form<'a>, &'a [u8]),
    Encrypted(Encrypted<'a>),
}

pub struct Encrypted<'a> {
    pub form: Form<'a>,
    pub derivation: Derivation,
    pub salt: &'a [u8],
    pub cipher: Cipher,
    /// Empty if it is derived, after the key.
    pub iv: &'a [u8],
    pub text: &'a [u8],
    pub tag: &'a [u8],
}

impl Encrypted<'_> {
    /// Refuses what no passphrase could open.
    pub fn checked(self) -> Parsed<Self> {
        let has_sizes = self.tag.len() == self.cipher.tag_bytes() && self.salt.len() <= MAX_SALT_BYTES;
        require(self.cipher.is_whole_blocks(self.text) && has_sizes, Damaged).map(|()| self)
    }

    fn derived_bytes(&self) -> usize {
        self.cipher.key_bytes() + self.cipher.iv_bytes() - self.iv.len()
    }

    /// Writes five big-endian words, and then the salt: the bytes to derive, the `KeyDerivation` and its parameters.
    pub fn describe(&self, sink: &mut Sink) -> Outcome {
        let words = match self.derivation {
            Derivation::Pbkdf2 { hash, iterations } => {
                [KeyDerivation::Pbkdf2 as u32, iterations, hash as u32, 0]
            }
            Derivation::Scrypt { n, r, p } => [KeyDerivation::Scrypt as u32, n, r, p],
            Derivation::Bcrypt { rounds } => [KeyDerivation::Bcrypt as u32, rounds, 0, 0],
        };
        sink.write(&(self.derived_bytes() as u32).to_be_bytes())?;
        sink.write(words.map(u32::to_be_bytes).as_flattened())?;
        sink.write(self.salt)
    }

    #[inline(never)]
    pub fn decrypt(&self, derived: Source) -> Outcome<Vec<u8>> {
        let mut room = [0; MAX_DERIVED_BYTES];
        let derived = derived.gather(&mut room)?.filter(|derived| derived.len() == self.derived_bytes());
        let (key, iv) = derived.ok_or(Failure::Misused)?.split_at(self.cipher.key_bytes());
        let iv = if self.iv.is_empty() { iv } else { self.iv };
        let mut text = self.text.to_vec();
        match self.cipher {
            Cipher::AesCtr(16) => stream::<Ctr128BE<Aes128Enc>>(key, iv, &mut text),
            Cipher::AesCtr(24) => stream::<Ctr128BE<Aes192Enc>>(key, iv, &mut text),
            Cipher::AesCtr(_) => stream::<Ctr128BE<Aes256Enc>>(key, iv, &mut text),
            Cipher::AesGcm(16) => self.gcm(Algorithm::Aes128Gcm, key, iv, &mut text),
            Cipher::AesGcm(_) => self.gcm(Algorithm::Aes256Gcm, key, iv, &mut text),
            Cipher::ChaCha20Poly1305 => self.chacha20_poly1305(key, &mut text),
            // OpenSSH's padding is part of its plaintext.
            cbc if matches!(self.form, Form::OpenSsh { .. }) => {
                cbc.decrypt_cbc::<NoPadding>(key, iv, &mut text)
            }
            cbc => cbc.decrypt_cbc::<Pkcs7>(key, iv, &mut text),
        }?;
        Ok(text)
    }

    fn gcm(&self, cipher: Algorithm, key: &[u8], nonce: &[u8], plaintext: &mut [u8]) -> Outcome {
        let [key, nonce, text, tag] = [key, nonce, self.text, self.tag].map(Part::open);
        let inputs = [Source(&[key]), Source(&[nonce]), Source(&[text, tag]), Source(&[])];
        let output = &mut [Part::open(plaintext)];
        match crypto::compute(Operation::Decrypt, cipher, 0, &inputs, &mut Sink::new(output)?) {
            Err(Failure::Refused(_)) => Err(WrongPassphrase.into()),
            outcome => outcome,
        }
    }

    /// A file is packet number 0, and has no length for the second half of the key to encrypt.
    #[inline(never)]
    fn chacha20_poly1305(&self, key: &[u8], text: &mut [u8]) -> Outcome {
        let (mut cipher, mut block) = (sized(ChaCha20::new_from_slices(&key[..32], &[0; 12]))?, [0; 64]);
        cipher.apply_keystream(&mut block);
        let tag = sized(Poly1305::new_from_slice(&block[..32]))?.compute_unpadded(text);
        require(constant_time_eq(&tag, self.tag), WrongPassphrase)?;
        cipher.apply_keystream(text);
        Ok(())
    }
}

#[inline(never)]
fn stream<C: StreamCipher + KeyIvInit>(key: &[u8], iv: &[u8], text: &mut [u8]) -> Outcome {
    sized(C::new_from_slices(key, iv)).map(|mut cipher| cipher.apply_keystream(text))
}

#[inline(never)]
fn cbc<C: BlockCipherDecrypt + KeyInit>(key: &[u8], iv: &[u8], text: &mut [u8]) -> Outcome {
    sized(sized(cbc::Decryptor::<C>::new_from_slices(key, iv))?.decrypt_padded::<NoPadding>(text)).map(drop)
}
