//! OpenSSH's bcrypt_pbkdf: its loops around RustCrypto's Blowfish, since the bcrypt-pbkdf crate cannot stop.

use super::slices::{Checkpoint, Sliced, Steps, absorb};
use crate::data::Source;
use blowfish::Blowfish;
use sha2::{Digest, Sha512};

const BLOCK: usize = 32;
const PLAINTEXT: &[u8; BLOCK] = b"OxychromaticBlowfishSwatDynamite";
pub const MAX_KEY_BYTES: usize = BLOCK * BLOCK;

pub fn derive(password: Source, salt: Source, rounds: u32, key: &mut [u8], checkpoint: Checkpoint) -> Sliced {
    let (mut hashed, mut salted) = (Sha512::new(), Sha512::new());
    absorb(password, checkpoint, |part| hashed.update(part))?;
    absorb(salt, checkpoint, |part| salted.update(part))?;
    let (password, blocks) = (hashed.finalize(), key.len().div_ceil(BLOCK));

    // One round takes a few milliseconds.
    let mut steps = Steps::new(blocks as f64 * f64::from(rounds), 1, checkpoint);
    for block in 0..blocks {
        let mut salt = salted.clone().chain_update((block as u32 + 1).to_be_bytes()).finalize();
        let mut sum = [0; BLOCK];
        for _ in 0..rounds {
            let hash = bcrypt_hash(&password, &salt);
            sum.iter_mut().zip(hash).for_each(|(sum, byte)| *sum ^= byte);
            salt = Sha512::digest(hash);
            steps.count()?;
        }
        // Unlike PBKDF2's, the blocks are interleaved.
        key[block..].iter_mut().step_by(blocks).zip(sum).for_each(|(place, byte)| *place = byte);
    }
    Ok(())
}

/// Its tables are not on the stack while a sealed input is opened.
#[inline(never)]
fn bcrypt_hash(password: &[u8], salt: &[u8]) -> [u8; BLOCK] {
    let mut cipher = Blowfish::bc_init_state();
    cipher.salted_expand_key(salt, password);
    for _ in 0..64 {
        cipher.bc_expand_key(salt);
        cipher.bc_expand_key(password);
    }
    let mut hash = *PLAINTEXT;
    for pair in hash.as_chunks_mut::<4>().0.as_chunks_mut::<2>().0 {
        let words = (0..64).fold(pair.map(u32::from_be_bytes), |words, _| cipher.bc_encrypt(words));
        *pair = words.map(u32::to_le_bytes);
    }
    hash
}
