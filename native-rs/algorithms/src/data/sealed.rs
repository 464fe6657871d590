//! The format of a sealed secret: chunks of 4 KiB, each encrypted with AES-256-GCM and followed by its tag.
//!
//! A chunk's nonce is its secret's serial number, its index, and whether it is the last. So no nonce serves twice
//! under a heap's key, and no chunk can be swapped, moved or cut off. Sealed bytes die with the process.

use super::{Failure, Outcome, Part, sized};
use aes::Aes256Enc;
use aes::cipher::KeyInit;
use aes::cipher::consts::U12;
use aes::cipher::inout::InOutBuf;
use aes_gcm::{AeadInOut, AesGcm};

/// One page: small enough for the lowest lock limits, and as quick as larger chunks.
pub const CHUNK: usize = 4096;
pub const TAG: usize = 16;
pub const KEY_BYTES: u32 = 32;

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
    sealed.saturating_sub(sealed.div_ceil(CHUNK + TAG) * TAG)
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
        let chunk = sealed.split_off_mut(..plain.len() + TAG).ok_or(Failure::Misused)?;
        let (ciphertext, tag) = chunk.split_at_mut(plain.len());
        let buffers = sized(InOutBuf::new(plain, ciphertext))?;
        tag.copy_from_slice(&sized(self.0.encrypt_inout_detached(
            &label.next_nonce(last)?.into(),
            &[],
            buffers,
        ))?);
        Ok(())
    }

    /// Opens the first chunk of `sealed` into the front of `plain`, and moves on as `seal` does. Returns its length.
    #[inline(never)]
    pub fn open(&self, label: &mut Label, sealed: &mut &[u8], plain: &mut [u8]) -> Outcome<usize> {
        let chunk = sealed.split_off(..sealed.len().min(CHUNK + TAG)).unwrap_or_default();
        let (ciphertext, tag) = chunk.split_last_chunk::<TAG>().ok_or(Failure::Corrupted)?;
        let buffers =
            sized(InOutBuf::new(ciphertext, plain.get_mut(..ciphertext.len()).ok_or(Failure::Misused)?))?;
        let nonce = label.next_nonce(sealed.is_empty())?.into();
        self.0.decrypt_inout_detached(&nonce, &[], buffers, tag.into()).or(Err(Failure::Corrupted))?;
        Ok(ciphertext.len())
    }
}

impl Label<'_> {
    fn next_nonce(&mut self, last_of_part: bool) -> Outcome<[u8; 12]> {
        let position =
            self.index.checked_mul(2).ok_or(Failure::Misused)? | u32::from(last_of_part && self.ends);
        self.index += 1;
        let mut nonce = [0; 12];
        nonce[..8].copy_from_slice(&self.serial.to_le_bytes());
        nonce[8..].copy_from_slice(&position.to_le_bytes());
        Ok(nonce)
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
