//! The ciphers, and the layout of a message: [nonce,] ciphertext, [tag], but secretbox has its tag before the
//! ciphertext. Each reads one buffer and writes another, so plaintext never lies where ciphertext will. None is
//! inlined, or each would take the stack of the others as well.

use super::Algorithm::{self, Aes128Cbc, Aes128Ctr, Aes128Gcm, Aes256Cbc, Aes256Ctr, Aes256Gcm};
use super::aead::{chacha20_poly1305, gcm, secretbox};
use super::message::Message;
use crate::data::Failure::{Misused, NoRandomness, Refused};
use crate::data::{Outcome, Sink, Source, sized, transform};
use aes::cipher::block_padding::Pkcs7;
use aes::cipher::inout::InOutBuf;
use aes::cipher::{BlockCipherDecrypt, BlockCipherEncrypt, BlockModeDecrypt, BlockModeEncrypt};
use aes::cipher::{KeyInit, KeyIvInit, StreamCipher, StreamCipherSeek};
use aes::{Aes128, Aes128Enc, Aes256, Aes256Enc};
use chacha20::{ChaCha20, XChaCha20};

const BLOCK: usize = 16;

/// With an empty `nonce`, encrypting draws one and puts it first, and decrypting reads it from there.
pub fn run(
    cipher: Algorithm,
    encrypts: bool,
    offset: u64,
    [key, nonce, text, aad]: [Source; 4],
    sink: &mut Sink,
) -> Outcome {
    let (mut key_room, mut nonce_room) = ([0; 32], [0; 24]);
    let key = key.gather(&mut key_room)?.ok_or(Misused)?;
    let (mut length, mut text) = (text.len(), text.reader());
    let nonce = if !nonce.is_empty() {
        nonce.gather(&mut nonce_room)?.ok_or(Misused)?
    } else {
        let nonce = &mut nonce_room[..nonce_bytes(cipher)];
        if encrypts {
            getrandom::fill(nonce).or(Err(NoRandomness))?;
            sink.write(nonce)?;
        } else {
            text.read_exact(nonce)?;
            length -= nonce.len();
        }
        nonce
    };
    let message = &mut Message { encrypts, key, nonce, aad, text, length };
    match cipher {
        Aes128Gcm => gcm::<Aes128Enc>(message, sink),
        Aes256Gcm => gcm::<Aes256Enc>(message, sink),
        Aes128Cbc => cbc::<Aes128>(message, sink),
        Aes256Cbc => cbc::<Aes256>(message, sink),
        Aes128Ctr => stream::<ctr::Ctr128BE<Aes128Enc>>(message, offset, sink),
        Aes256Ctr => stream::<ctr::Ctr128BE<Aes256Enc>>(message, offset, sink),
        Algorithm::ChaCha20 => stream::<ChaCha20>(message, offset, sink),
        Algorithm::ChaCha20Poly1305 => chacha20_poly1305::<ChaCha20>(message, sink),
        Algorithm::XChaCha20Poly1305 => chacha20_poly1305::<XChaCha20>(message, sink),
        Algorithm::Salsa20 => stream::<salsa20::Salsa20>(message, offset, sink),
        Algorithm::XSalsa20Poly1305 => secretbox(message, sink),
        _ => Err(Misused),
    }
}

fn nonce_bytes(cipher: Algorithm) -> usize {
    match cipher {
        Aes128Cbc | Aes256Cbc | Aes128Ctr | Aes256Ctr => BLOCK,
        Algorithm::XChaCha20Poly1305 | Algorithm::XSalsa20Poly1305 => 24,
        Algorithm::Salsa20 => 8,
        _ => 12,
    }
}

#[inline(never)]
fn cbc<C: BlockCipherEncrypt + BlockCipherDecrypt + KeyInit>(
    message: &mut Message,
    sink: &mut Sink,
) -> Outcome {
    let Message { key, nonce, ref mut text, length, .. } = *message;
    let mut last = [0; BLOCK];
    if message.encrypts {
        let (mut cipher, rest) = (sized(cbc::Encryptor::<C>::new_from_slices(key, nonce))?, length % BLOCK);
        transform::<BLOCK>(text, length - rest, sink, |input, output| {
            cipher.encrypt_blocks_inout(sized(InOutBuf::new(input, output))?.into_chunks().0);
            Ok(())
        })?;
        text.read_exact(&mut last[..rest])?;
        return sink.write(sized(cipher.encrypt_padded::<Pkcs7>(&mut last, rest))?);
    }
    let mut cipher = sized(cbc::Decryptor::<C>::new_from_slices(key, nonce))?;
    transform::<BLOCK>(text, length.checked_sub(BLOCK).ok_or(Misused)?, sink, |input, output| {
        cipher.decrypt_blocks_inout(sized(InOutBuf::new(input, output))?.into_chunks().0);
        Ok(())
    })?;
    text.read_exact(&mut last)?;
    sink.write(cipher.decrypt_padded::<Pkcs7>(&mut last).or(Err(Refused(0)))?)
}

#[inline(never)]
fn stream<C: StreamCipher + StreamCipherSeek + KeyIvInit>(
    message: &mut Message,
    offset: u64,
    sink: &mut Sink,
) -> Outcome {
    let mut cipher = sized(C::new_from_slices(message.key, message.nonce))?;
    sized(cipher.try_seek(offset))?;
    transform::<1>(&mut message.text, message.length, sink, |input, output| {
        sized(cipher.try_apply_keystream_b2b(input, output))
    })
}
