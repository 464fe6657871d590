//! PBKDF2 (RFC 8018): the standard's loop around RustCrypto's HMAC, since the pbkdf2 crate cannot stop.

use super::slices::{Checkpoint, Sliced, Steps, Stopped, absorb, gather};
use crate::crypto::Algorithm;
use crate::data::Source;
use hmac::block_api::HmacCore;
use hmac::digest::Digest;
use hmac::digest::block_api::{Buffer, FixedOutputCore};
use hmac::{EagerHash, Hmac, KeyInit, Mac};

/// About a millisecond of SHA-512.
const ITERATIONS_PER_SLICE: u32 = 2048;
/// SHA-512's.
const MAX_BLOCK: usize = 128;

type Derive = fn(Source, Source, u32, &mut [u8], Checkpoint) -> Sliced;

pub fn with_hash(hash: Algorithm) -> Option<Derive> {
    match hash {
        Algorithm::Sha1 => Some(derive::<sha1::Sha1>),
        Algorithm::Sha256 => Some(derive::<sha2::Sha256>),
        Algorithm::Sha384 => Some(derive::<sha2::Sha384>),
        Algorithm::Sha512 => Some(derive::<sha2::Sha512>),
        _ => None,
    }
}

pub fn derive<H: EagerHash>(
    password: Source,
    salt: Source,
    iterations: u32,
    key: &mut [u8],
    checkpoint: Checkpoint,
) -> Sliced {
    let (mut salted, keyed) = keyed::<H>(password, checkpoint)?;
    absorb(salt, checkpoint, |part| salted.update(part))?;

    let blocks = key.chunks_mut(<H as Digest>::output_size());
    let mut steps = Steps::new(blocks.len() as f64 * f64::from(iterations), ITERATIONS_PER_SLICE, checkpoint);
    for (block, number) in blocks.zip(1..=u32::MAX) {
        let mut tag = salted.clone().chain_update(number.to_be_bytes()).finalize().into_bytes();
        // A slice, since the compiler would keep an array in registers, a byte in each.
        let sum = &mut tag.clone()[..block.len()];
        steps.count()?;
        for _ in 1..iterations {
            keyed.clone().finalize_fixed_core(&mut Buffer::<HmacCore<H>>::new(&tag), &mut tag);
            sum.iter_mut().zip(&tag).for_each(|(sum, byte)| *sum ^= byte);
            steps.count()?;
        }
        block.copy_from_slice(sum);
    }
    Ok(())
}

/// HMAC replaces a key that is longer than a block with its digest. That is done here, in slices.
/// The second result is the same HMAC for a message shorter than a block, at which it is a fifth quicker.
fn keyed<H: EagerHash>(password: Source, checkpoint: Checkpoint) -> Result<(Hmac<H>, HmacCore<H>), Stopped> {
    const ANY_LENGTH: &str = "HMAC takes a key of any length";
    let new = |key: &[u8]| {
        (Hmac::new_from_slice(key).expect(ANY_LENGTH), HmacCore::new_from_slice(key).expect(ANY_LENGTH))
    };
    if password.len() <= H::block_size() {
        let room = &mut [0; MAX_BLOCK][..password.len()];
        return gather(password, room).map(|()| new(room));
    }
    let mut hash = H::new();
    absorb(password, checkpoint, |part| Digest::update(&mut hash, part))?;
    Ok(new(&hash.finalize()))
}
