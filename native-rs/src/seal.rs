//! XChaCha20-Poly1305 between locked pages and ordinary memory. Sealed bytes are nonce, tag, ciphertext.

use crate::error::{Error, Result, require};
use crate::scrub;
use chacha20poly1305::aead::inout::InOutBuf;
use chacha20poly1305::{AeadInOut, KeyInit, Tag, XChaCha20Poly1305, XNonce};

pub const KEY_BYTES: usize = 32;
const NONCE_BYTES: usize = 24;
pub const OVERHEAD: usize = NONCE_BYTES + 16;

const WRONG_LENGTH: Error = Error::Misuse("the lengths do not match");

/// `serial` is authenticated too, so that one sealed secret cannot stand in for another.
pub fn seal(key: &[u8], serial: f64, secret: &[u8], sealed: &mut [u8]) -> Result<()> {
    require(sealed.len() == secret.len() + OVERHEAD, "the lengths do not match")?;
    let (header, ciphertext) = sealed.split_at_mut(OVERHEAD);
    let mut nonce = XNonce::default();
    getrandom::fill(&mut nonce)?;
    let tag = scrub::after(|| {
        let buffers = InOutBuf::new(secret, ciphertext).ok()?;
        let cipher = XChaCha20Poly1305::new_from_slice(key).ok()?;
        cipher.encrypt_inout_detached(&nonce, &serial.to_ne_bytes(), buffers).ok()
    });
    header[..NONCE_BYTES].copy_from_slice(&nonce);
    header[NONCE_BYTES..].copy_from_slice(&tag.ok_or(WRONG_LENGTH)?);
    Ok(())
}

/// False, with nothing written, if the sealed bytes were changed.
pub fn open(key: &[u8], serial: f64, sealed: &[u8], secret: &mut [u8]) -> bool {
    let opened = scrub::after(|| {
        let (header, ciphertext) = sealed.split_at_checked(OVERHEAD)?;
        let (nonce, tag) =
            (XNonce::try_from(&header[..NONCE_BYTES]).ok()?, Tag::try_from(&header[NONCE_BYTES..]).ok()?);
        let buffers = InOutBuf::new(ciphertext, secret).ok()?;
        let cipher = XChaCha20Poly1305::new_from_slice(key).ok()?;
        cipher.decrypt_inout_detached(&nonce, &serial.to_ne_bytes(), buffers, &tag).ok()
    });
    opened.is_some()
}

#[cfg(test)]
mod tests {
    use super::*;

    const KEY: [u8; KEY_BYTES] = [7; KEY_BYTES];

    fn sealed(secret: &[u8]) -> Vec<u8> {
        let mut sealed = vec![0; secret.len() + OVERHEAD];
        seal(&KEY, 1.0, secret, &mut sealed).unwrap();
        sealed
    }

    #[test]
    fn sealing_twice_gives_different_bytes_that_both_open() {
        let (first, second) = (sealed(b"secret"), sealed(b"secret"));
        assert_ne!(first, second);
        for sealed in [first, second] {
            let mut secret = [0; 6];
            assert!(open(&KEY, 1.0, &sealed, &mut secret));
            assert_eq!(&secret, b"secret");
        }
    }

    #[test]
    fn any_changed_byte_another_serial_or_another_key_opens_nothing() {
        let (good, mut secret) = (sealed(b"secret"), [0; 6]);
        for index in 0..good.len() {
            let mut bad = good.clone();
            bad[index] ^= 1;
            assert!(!open(&KEY, 1.0, &bad, &mut secret));
        }
        assert!(!open(&KEY, 2.0, &good, &mut secret));
        assert!(!open(&[8; KEY_BYTES], 1.0, &good, &mut secret));
        assert_eq!(secret, [0; 6]);
    }
}
