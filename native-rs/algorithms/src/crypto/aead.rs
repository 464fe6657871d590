//! GCM (NIST SP 800-38D), ChaCha20-Poly1305 (RFC 8439) and NaCl's secretbox, put together from RustCrypto's ciphers
//! and hashes. That project's own AEADs take a message only in one piece. They are the oracle in `tests`, and libsodium
//! is secretbox's.

use super::message::Message;
use crate::data::Failure::{Misused, Refused};
use crate::data::{Outcome, Sink, sized, transform};
use aes::cipher::consts::U16;
use aes::cipher::inout::InOutBuf;
use aes::cipher::{BlockCipherEncrypt, InnerIvInit, KeyInit, KeyIvInit, StreamCipher};
use ghash::GHash;
use ghash::universal_hash::UniversalHash;
use poly1305::Poly1305;
use salsa20::XSalsa20;

type Block = [u8; 16];

#[inline(never)]
pub fn gcm<C: BlockCipherEncrypt<BlockSize = U16> + KeyInit>(
    message: &mut Message,
    sink: &mut Sink,
) -> Outcome {
    let lengths =
        |first: u64, second: u64| (u128::from(8 * first) << 64 | u128::from(8 * second)).to_be_bytes();
    let (aes, mut hash_key) = (C::new(sized(message.key.try_into())?), Default::default());
    aes.encrypt_block(&mut hash_key);
    let ghash = GHash::new(&hash_key);
    let mut counter = ghash::Block::from(1u128.to_be_bytes());
    if message.nonce.len() == 12 {
        counter[..12].copy_from_slice(message.nonce);
    } else {
        let mut ghash = ghash.clone();
        ghash.update_padded(message.nonce);
        ghash.update_padded(&lengths(0, message.nonce.len() as u64));
        counter = ghash.finalize();
    }
    let (mut cipher, mut mask) =
        (ctr::Ctr32BE::from_core(ctr::CtrCore::inner_iv_init(&aes, &counter)), [0; 16]);
    cipher.apply_keystream(&mut mask);
    let apply = |input: &[u8], output: &mut [u8]| sized(cipher.try_apply_keystream_b2b(input, output));
    authenticated(message, sink, apply, ghash, lengths, mask)
}

#[inline(never)]
pub fn chacha20_poly1305<C: StreamCipher + KeyIvInit>(message: &mut Message, sink: &mut Sink) -> Outcome {
    let lengths = |first: u64, second: u64| (u128::from(second) << 64 | u128::from(first)).to_le_bytes();
    let cipher = sized(C::new_from_slices(message.key, message.nonce))?;
    let (mut cipher, mut first_block) = (Batched { cipher, key_stream: [0; BATCH], used: BATCH }, [0; 64]);
    cipher.apply(&[0; 64], &mut first_block)?;
    let poly1305 = sized(Poly1305::new_from_slice(&first_block[..32]))?;
    authenticated(message, sink, |input, output| cipher.apply(input, output), poly1305, lengths, [0; 16])
}

/// Poly1305's key is the start of the key stream. It hashes the ciphertext alone, unpadded. Encrypting needs an open
/// sink, since the tag goes first. Plaintext reaches `sink` before the tag is checked, as in `authenticated`.
#[inline(never)]
pub fn secretbox(message: &mut Message, sink: &mut Sink) -> Outcome {
    let Message { encrypts, key, nonce, ref mut text, mut length, .. } = *message;
    let (mut cipher, mut hash_key) = (sized(XSalsa20::new_from_slices(key, nonce))?, [0; 32]);
    cipher.apply_keystream(&mut hash_key);
    let mut hash = Buffered { hash: Poly1305::new(&hash_key.into()), partial: [0; 16], filled: 0 };
    let mut given = [0; 16];
    let place_of_tag = encrypts.then(|| sink.set_aside(given.len())).transpose()?;
    if !encrypts {
        text.read_exact(&mut given)?;
        length -= given.len();
    }
    transform::<1>(text, length, sink, |input, output| {
        sized(cipher.try_apply_keystream_b2b(input, output))?;
        hash.update(if encrypts { output } else { input });
        Ok(())
    })?;
    let tag = hash.hash.compute_unpadded(&hash.partial[..hash.filled]).0;
    let Some(place) = place_of_tag else { return check_tag(&tag, &given) };
    place.copy_from_slice(&tag);
    Ok(())
}

fn check_tag(tag: &Block, given: &Block) -> Outcome {
    if constant_time_eq::constant_time_eq_16(tag, given) { Ok(()) } else { Err(Refused(0)) }
}

/// ChaCha20's AVX-512 back end makes four blocks in a fraction of the time that it takes for one.
const BATCH: usize = 4 * 64;

/// Asks a cipher for whole batches only.
struct Batched<C> {
    cipher: C,
    key_stream: [u8; BATCH],
    used: usize,
}

impl<C: StreamCipher> Batched<C> {
    fn apply(&mut self, input: &[u8], output: &mut [u8]) -> Outcome {
        let mut rest = sized(InOutBuf::new(input, output))?;
        while !rest.is_empty() {
            let (left, length) = (BATCH - self.used, rest.len());
            let mut now;
            (now, rest) = rest.split_at(if left > 0 { left.min(length) } else { length / BATCH * BATCH });
            if left > 0 {
                now.xor_in2out(&self.key_stream[self.used..][..now.len()]);
                self.used += now.len();
            } else if now.is_empty() {
                sized(self.cipher.try_write_keystream(&mut self.key_stream))?;
                self.used = 0;
            } else {
                sized(self.cipher.try_apply_keystream_inout(now))?;
            }
        }
        Ok(())
    }
}

/// Both hash the associated data, the ciphertext and their `lengths`, each padded to whole blocks. The tag is that
/// hash XOR `mask`. Plaintext reaches `sink` before the tag is checked, so the caller drops it on a refusal.
fn authenticated(
    message: &mut Message,
    sink: &mut Sink,
    mut apply_key_stream: impl FnMut(&[u8], &mut [u8]) -> Outcome,
    hash: impl UniversalHash<BlockSize = U16>,
    lengths: fn(u64, u64) -> Block,
    mask: Block,
) -> Outcome {
    let (encrypts, mut hash) = (message.encrypts, Buffered { hash, partial: [0; 16], filled: 0 });
    let length =
        if encrypts { message.length } else { message.length.checked_sub(mask.len()).ok_or(Misused)? };
    message.aad.for_each(|bytes| hash.update(bytes))?;
    hash.pad();
    transform::<1>(&mut message.text, length, sink, |input, output| {
        apply_key_stream(input, output)?;
        hash.update(if encrypts { output } else { input });
        Ok(())
    })?;
    hash.pad();
    hash.update(&lengths(message.aad.len() as u64, length as u64));
    let tag = (u128::from_ne_bytes(hash.hash.finalize().0) ^ u128::from_ne_bytes(mask)).to_ne_bytes();
    if encrypts {
        return sink.write(&tag);
    }
    let mut given = [0; 16];
    message.text.read_exact(&mut given)?;
    check_tag(&tag, &given)
}

/// Feeds a hash of whole blocks with pieces of any length.
struct Buffered<H> {
    hash: H,
    partial: Block,
    filled: usize,
}

impl<H: UniversalHash<BlockSize = U16>> Buffered<H> {
    fn update(&mut self, mut bytes: &[u8]) {
        while !bytes.is_empty() {
            let (used, rest) = match self.filled {
                0 if bytes.len() >= 16 => bytes.split_at(bytes.len() / 16 * 16),
                filled => bytes.split_at(bytes.len().min(16 - filled)),
            };
            if used.len() >= 16 {
                self.hash.update_padded(used);
            } else {
                self.partial[self.filled..][..used.len()].copy_from_slice(used);
                self.filled += used.len();
                if self.filled == 16 {
                    self.pad();
                }
            }
            bytes = rest;
        }
    }

    fn pad(&mut self) {
        if self.filled > 0 {
            self.hash.update_padded(&self.partial[..std::mem::take(&mut self.filled)]);
        }
    }
}
