//! scrypt (RFC 7914): the standard's loops around RustCrypto's Salsa20/8. The scrypt crate cannot stop, and
//! takes its work memory from the heap.

use super::pbkdf2;
use super::slices::{Checkpoint, Sliced, Steps};
use crate::data::{Part, Source};
use salsa20::SalsaCore;
use salsa20::cipher::StreamCipherCore;
use salsa20::cipher::consts::U4;
use sha2::Sha256;

/// What Salsa20 works on. One of scrypt's blocks is 2r of these.
type Chunk = [u8; 64];

/// About a millisecond. Counting chunks rather than blocks keeps a slice short however large r is.
const CHUNKS_PER_SLICE: u32 = 16 << 10;

#[derive(Clone, Copy, Debug)]
pub struct Scrypt {
    n: usize,
    r: usize,
    p: usize,
}

impl Scrypt {
    pub fn new(log_n: u32, r: u32, p: u32) -> Option<Self> {
        let valid = (1..32).contains(&log_n) && r < 1 << 24 && (1..1 << 30).contains(&r.checked_mul(p)?);
        valid.then(|| Self { n: 1 << log_n, r: r as usize, p: p as usize })
    }

    pub fn work_bytes(&self) -> usize {
        128 * self.r * (self.p + self.n + 1)
    }

    pub fn derive(
        &self,
        password: Source,
        salt: Source,
        work: &mut [u8],
        key: &mut [u8],
        checkpoint: Checkpoint,
    ) -> Sliced {
        let Self { n, r, p } = *self;
        let (blocks, rest) = work[..self.work_bytes()].split_at_mut(128 * r * p);
        let (spare, table) = rest.as_chunks_mut().0.split_at_mut(2 * r);
        // The mixing is nearly all of the work, so it alone counts as progress.
        let uncounted = &|_| checkpoint(0.0);
        let mut steps = Steps::new((2 * n + 1) as f64 * (2 * r * p) as f64, CHUNKS_PER_SLICE, checkpoint);

        pbkdf2::derive::<Sha256>(password, salt, 1, blocks, uncounted)?;
        for block in blocks.as_chunks_mut().0.chunks_exact_mut(2 * r) {
            ro_mix(block, table, spare, &mut steps)?;
        }
        pbkdf2::derive::<Sha256>(password, Source(&[Part::open(blocks)]), 1, key, uncounted)
    }
}

/// The RFC's scryptROMix, in place. `table` is its V.
fn ro_mix(block: &mut [Chunk], table: &mut [Chunk], spare: &mut [Chunk], steps: &mut Steps) -> Sliced {
    let (length, n) = (block.len(), table.len() / block.len());
    let mut rows = table.chunks_exact_mut(length);
    let mut last = rows.next().expect("N is at least 2");
    for (copy, chunk) in last.iter_mut().zip(&*block) {
        *copy = *chunk;
        steps.count()?;
    }
    for row in rows.chain([&mut *block]) {
        block_mix(|at| last[at], row, steps)?;
        last = row;
    }

    // N is even, so the result ends up in `block`.
    let (mut from, mut to) = (block, spare);
    for _ in 0..n {
        let row = &table[(words(&from[length - 1])[0] as usize & (n - 1)) * length..][..length];
        block_mix(|at| xor(&from[at], &row[at]), to, steps)?;
        (from, to) = (to, from);
    }
    Ok(())
}

/// The RFC's scryptBlockMix. `input` gives each chunk by its position.
#[inline(always)]
fn block_mix(input: impl Fn(usize) -> Chunk, output: &mut [Chunk], steps: &mut Steps) -> Sliced {
    let length = output.len();
    let mut mixed = input(length - 1);
    for at in 0..length {
        let mut salsa20_8 = SalsaCore::<U4>::from_raw_state(words(&xor(&mixed, &input(at))));
        salsa20_8.write_keystream_block((&mut mixed).into());
        output[at / 2 + at % 2 * (length / 2)] = mixed;
        steps.count()?;
    }
    Ok(())
}

#[inline(always)]
fn xor(left: &Chunk, right: &Chunk) -> Chunk {
    let mut sum = *left;
    for (sum, byte) in sum.iter_mut().zip(right) {
        *sum ^= byte;
    }
    sum
}

#[inline(always)]
fn words(chunk: &Chunk) -> [u32; 16] {
    let mut words = [0; 16];
    for (word, bytes) in words.iter_mut().zip(chunk.as_chunks().0) {
        *word = u32::from_le_bytes(*bytes);
    }
    words
}
