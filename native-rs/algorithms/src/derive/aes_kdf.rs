//! KeePass's AES-KDF: both halves of a key are encrypted again and again under a seed, and then hashed.

use super::slices::{Checkpoint, Sliced, gather};
use crate::data::Source;
use aes::cipher::consts::U16;
use aes::cipher::{BlockCipherEncBackend, BlockCipherEncClosure, BlockCipherEncrypt, BlockSizeUser, KeyInit};
use aes::{Aes256, Block};
use sha2::{Digest, Sha256};

/// Well under a millisecond with AES instructions, and a few without.
const ROUNDS_PER_SLICE: u64 = 8192;

pub fn derive(
    secret: Source,
    seed: Source,
    rounds: u64,
    key: &mut [u8; 32],
    checkpoint: Checkpoint,
) -> Sliced {
    let (mut secret_bytes, mut seed_bytes) = ([0; 32], [0; 32]);
    gather(secret, &mut secret_bytes)?;
    gather(seed, &mut seed_bytes)?;
    let cipher = Aes256::new(&seed_bytes.into());
    let mut halves = [0, 1].map(|half| Block::from(secret_bytes.as_chunks::<16>().0[half]));
    for done in (0..rounds).step_by(ROUNDS_PER_SLICE as usize) {
        checkpoint(done as f64 / rounds as f64)?;
        cipher.encrypt_with_backend(Rounds(ROUNDS_PER_SLICE.min(rounds - done), &mut halves));
    }
    Sha256::new().chain_update(halves[0]).chain_update(halves[1]).finalize_into(key.into());
    Ok(())
}

/// Has the crate choose its back end once for many rounds, rather than once for each.
struct Rounds<'a>(u64, &'a mut [Block; 2]);

impl BlockSizeUser for Rounds<'_> {
    type BlockSize = U16;
}

impl BlockCipherEncClosure for Rounds<'_> {
    #[inline(always)]
    fn call<B: BlockCipherEncBackend<BlockSize = U16>>(self, backend: &B) {
        let [mut left, mut right] = *self.1;
        for _ in 0..self.0 {
            backend.encrypt_block_inplace(&mut left);
            backend.encrypt_block_inplace(&mut right);
        }
        *self.1 = [left, right];
    }
}
