//! OpenSSH's own file, as its PROTOCOL.key describes it. The ssh-key crate derives and decrypts in one call, which
//! could neither stop nor leave the calling thread.

use super::encryption::{Cipher, Derivation, Encrypted, File};
use super::form::Form;
use super::key::Key;
use super::nist::{CURVES, Curve};
use super::refusal::KeyRefusal::*;
use super::refusal::{Parsed, require};
use super::rsa;

pub const MAGIC: &[u8] = b"openssh-key-v1\0";

/// What is left to read, in the types of RFC 4251.
struct Fields<'a>(&'a [u8]);

impl<'a> Fields<'a> {
    fn take(&mut self, length: usize) -> Parsed<&'a [u8]> {
        self.0.split_off(..length).ok_or(Damaged)
    }

    fn number(&mut self) -> Parsed<u32> {
        self.take(4)?.try_into().map(u32::from_be_bytes).or(Err(Damaged))
    }

    fn string(&mut self) -> Parsed<&'a [u8]> {
        let length = self.number()?;
        self.take(length as usize)
    }

    /// An mpint, less the zero that keeps it positive.
    fn integer(&mut self) -> Parsed<&'a [u8]> {
        self.string().map(|bytes| bytes.strip_prefix(&[0]).unwrap_or(bytes))
    }
}

enum Public<'a> {
    Ed25519(&'a [u8]),
    Nist(&'static Curve, &'a [u8]),
    Rsa { e: &'a [u8], n: &'a [u8] },
}

fn public_key<'a>(fields: &mut Fields<'a>) -> Parsed<Public<'a>> {
    match fields.string()? {
        b"ssh-ed25519" => Ok(Public::Ed25519(fields.string()?)),
        b"ssh-rsa" => Ok(Public::Rsa { e: fields.integer()?, n: fields.integer()? }),
        b"ssh-ed448" => Err(Ed448),
        b"ssh-dss" => Err(Dsa),
        [b's', b'k', b'-', ..] => Err(SecurityKey),
        other => {
            let name = other.strip_prefix(b"ecdsa-sha2-").ok_or(OtherAlgorithm)?;
            let curve = CURVES.iter().find(|curve| curve.ssh_name == name).ok_or(OtherCurve)?;
            require(fields.string()? == name, Damaged)?;
            Ok(Public::Nist(curve, fields.string()?))
        }
    }
}

fn cipher_named(name: &[u8]) -> Parsed<Cipher> {
    Ok(match name {
        b"aes128-ctr" => Cipher::AesCtr(16),
        b"aes192-ctr" => Cipher::AesCtr(24),
        b"aes256-ctr" => Cipher::AesCtr(32),
        b"aes128-cbc" => Cipher::AesCbc(16),
        b"aes192-cbc" => Cipher::AesCbc(24),
        b"aes256-cbc" => Cipher::AesCbc(32),
        b"aes128-gcm@openssh.com" => Cipher::AesGcm(16),
        b"aes256-gcm@openssh.com" => Cipher::AesGcm(32),
        b"chacha20-poly1305@openssh.com" => Cipher::ChaCha20Poly1305,
        b"3des-cbc" => Cipher::TripleDesCbc,
        _ => return Err(SshEncryption),
    })
}

/// `bytes` is what follows `MAGIC`.
pub fn file(bytes: &[u8]) -> Parsed<File<'_>> {
    let mut fields = Fields(bytes);
    let (cipher, kdf, mut options) = (fields.string()?, fields.string()?, Fields(fields.string()?));
    let keys = fields.number()?;
    let (public, text, tag) = (fields.string()?, fields.string()?, fields.0);
    require(keys == 1, Damaged)?;
    // So that nobody is asked for the passphrase of a key that will be refused.
    public_key(&mut Fields(public))?;
    let form = Form::OpenSsh { public };
    if cipher == b"none" {
        return require(kdf == b"none" && tag.is_empty(), Damaged).map(|()| File::Plain(form, text));
    }
    require(kdf == b"bcrypt", SshEncryption)?;
    let (cipher, salt, rounds) = (cipher_named(cipher)?, options.string()?, options.number()?);
    require(rounds > 0, Damaged)?;
    let derivation = Derivation::Bcrypt { rounds };
    Encrypted { form, derivation, salt, cipher, iv: &[], text, tag }.checked().map(File::Encrypted)
}

/// The private part starts with one random word, twice.
pub fn check_words_agree(private: &[u8]) -> bool {
    private.len() >= 8 && private[..4] == private[4..8]
}

/// The private part repeats the public key, and ends with a comment and with padding that counts from 1.
pub fn key(public: &[u8], private: &[u8]) -> Parsed<Key> {
    require(check_words_agree(private), Damaged)?;
    let mut fields = Fields(&private[8..]);
    let key = match (public_key(&mut Fields(public))?, public_key(&mut fields)?) {
        (Public::Ed25519(public), Public::Ed25519(again)) => {
            let (seed, once_more) = fields.string()?.split_first_chunk().ok_or(Damaged)?;
            require(public == again && public == once_more, WrongPublicHalf)?;
            Key::Ed25519(*seed).matching(Some(public))?
        }
        (Public::Nist(curve, public), Public::Nist(_, again)) => {
            require(public == again, WrongPublicHalf)?;
            Key::Nist(curve.key(fields.integer()?)?).matching(Some(public))?
        }
        // Here the modulus comes first.
        (Public::Rsa { e, n }, Public::Rsa { e: first, n: second }) => {
            require((n, e) == (first, second), WrongPublicHalf)?;
            let (d, q_inverse) = (fields.integer()?, fields.integer()?);
            let (p, q) = (fields.integer()?, fields.integer()?);
            Key::Rsa(rsa::private_key(rsa::Parts { n, e, d, p, q, q_inverse, exponents: None })?)
        }
        _ => return Err(WrongPublicHalf),
    };
    let _comment = fields.string()?;
    require(fields.0.iter().zip(1..).all(|(byte, count)| usize::from(*byte) == count), Damaged).map(|()| key)
}
