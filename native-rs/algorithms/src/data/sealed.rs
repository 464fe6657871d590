//! The format of a sealed secret: chunks of 4 KiB, each encrypted with AES-256-GCM, and followed by its tag and nonce.
//!
//! The nonce is a count of all the chunks that the process has sealed, so no caller can make one serve twice, even by
//! repeating a call. The associated data is the secret's serial number, the chunk's index, and whether it is the last.
//! So no chunk can be swapped, moved or cut off. Sealed bytes die with the process.

use super::{Failure, Outcome, Part, sized};
use aes::Aes256Enc;
use aes::cipher::KeyInit;
use aes::cipher::consts::U12;
use aes::cipher::inout::InOutBuf;
use aes_gcm::{AeadInOut, AesGcm};
use std::sync::atomic::{AtomicU64, Ordering};

/// One page: small enough for the lowest lock limits, and as quick as larger chunks.
pub const CHUNK: usize = 4096;
const TAG: usize = 16;
const COUNT: usize = size_of::<u64>();
/// What sealing adds to each chunk.
pub const OVERHEAD: usize = TAG + COUNT;
pub const KEY_BYTES: u32 = 32;

static CHUNKS_SEALED: AtomicU64 = AtomicU64::new(0);

/// Says which chunks of which secret a part has.
#[derive(Clone, Copy)]
pub struct Label<'a> {
    pub key: &'a [u8],
    pub serial: u64,
    /// That of its first chunk.
    pub index: u32,
    /// Whether its last chunk is the secret's last.
    pub ends: bool,
}

pub fn plain_length(sealed: usize) -> usize {
    sealed.saturating_sub(sealed.div_ceil(CHUNK + OVERHEAD) * OVERHEAD)
}

pub struct Cipher(AesGcm<Aes256Enc, U12>);

impl Cipher {
    #[inline(never)]
    pub fn new(key: &[u8]) -> Outcome<Self> {
        sized(AesGcm::new_from_slice(key)).map(Self)
    }

    /// Seals `plain` into the front of `sealed`, and moves that and `label` on.
    #[inline(never)]
    pub fn seal(&self, label: &mut Label, last: bool, plain: &[u8], sealed: &mut &mut [u8]) -> Outcome {
        let chunk = sealed.split_off_mut(..plain.len() + OVERHEAD).ok_or(Failure::Misused)?;
        let (ciphertext, trailer) = chunk.split_at_mut(plain.len());
        let count = CHUNKS_SEALED.fetch_add(1, Ordering::Relaxed).to_le_bytes();
        let buffers = sized(InOutBuf::new(plain, ciphertext))?;
        let tag = sized(self.0.encrypt_inout_detached(&nonce(&count), &label.next_place(last)?, buffers))?;
        trailer[..TAG].copy_from_slice(&tag);
        trailer[TAG..].copy_from_slice(&count);
        Ok(())
    }

    /// Opens the first chunk of `sealed` into the front of `plain`, and moves on as `seal` does. Returns its length.
    #[inline(never)]
    pub fn open(&self, label: &mut Label, sealed: &mut &[u8], plain: &mut [u8]) -> Outcome<usize> {
        let chunk = sealed.split_off(..sealed.len().min(CHUNK + OVERHEAD)).unwrap_or_default();
        let (chunk, count) = chunk.split_last_chunk().ok_or(Failure::Corrupted)?;
        let (ciphertext, tag) = chunk.split_last_chunk::<TAG>().ok_or(Failure::Corrupted)?;
        let buffers =
            sized(InOutBuf::new(ciphertext, plain.get_mut(..ciphertext.len()).ok_or(Failure::Misused)?))?;
        let place = label.next_place(sealed.is_empty())?;
        self.0
            .decrypt_inout_detached(&nonce(count), &place, buffers, tag.into())
            .or(Err(Failure::Corrupted))?;
        Ok(ciphertext.len())
    }
}

fn nonce(count: &[u8; COUNT]) -> aes_gcm::Nonce<U12> {
    let mut nonce = [0; 12];
    nonce[..COUNT].copy_from_slice(count);
    nonce.into()
}

impl Label<'_> {
    /// The next chunk's associated data.
    fn next_place(&mut self, last_of_part: bool) -> Outcome<[u8; 12]> {
        let position =
            self.index.checked_mul(2).ok_or(Failure::Misused)? | u32::from(last_of_part && self.ends);
        self.index += 1;
        let mut place = [0; 12];
        place[..8].copy_from_slice(&self.serial.to_le_bytes());
        place[8..].copy_from_slice(&position.to_le_bytes());
        Ok(place)
    }
}

/// Seals or opens each input straight into the output of the same position. That needs no buffer, and so no lock.
pub fn convert(inputs: &[Part], outputs: &mut [Part<&mut [u8]>]) -> Outcome {
    let first =
        inputs.first().and_then(|input| input.sealed).or(outputs.first().and_then(|output| output.sealed));
    // All have the same key.
    let cipher = Cipher::new(first.ok_or(Failure::Misused)?.key)?;
    for (input, output) in inputs.iter().zip(outputs) {
        let (mut from, mut to) = (input.bytes, &mut *output.bytes);
        match (input.sealed, output.sealed) {
            (None, Some(mut label)) => {
                while let Some(plain @ [_, ..]) = from.split_off(..from.len().min(CHUNK)) {
                    cipher.seal(&mut label, from.is_empty(), plain, &mut to)?;
                }
            }
            (Some(mut label), None) => {
                while !from.is_empty() {
                    let length = cipher.open(&mut label, &mut from, to)?;
                    to = &mut to[length..];
                }
            }
            _ => return Err(Failure::Misused),
        }
    }
    Ok(())
}
