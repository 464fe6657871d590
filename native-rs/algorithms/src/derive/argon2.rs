//! Argon2 (RFC 9106) in its three steps: `start` the lanes, fill them, and `finish`. Only the second is long,
//! and several threads can share it.

use super::slices::{Checkpoint, Sliced, absorb};
use crate::data::Source;
use argon2_rust::__internal::Blake2b;
use argon2_rust::params::{BLOCK_SIZE, Memory, TagLen};
use argon2_rust::{Algorithm, Params, Version, blake2b_long};

// `start` and `finish` take the blocks' words for their bytes.
const _: () = assert!(cfg!(target_endian = "little"));

const HASH_BYTES: usize = 64;
const VALID: &str = "the length is one that BLAKE2b gives";
/// A shorter segment is filled in less time than it takes to wake a thread.
const MIN_SHARED_SEGMENT: u32 = 128;

#[derive(Clone, Debug)]
pub struct Argon2 {
    pub variant: Algorithm,
    pub version: Version,
    pub params: Params,
}

impl Argon2 {
    pub fn new(
        variant: u32,
        version: u32,
        memory_kib: u32,
        passes: u32,
        lanes: u32,
        size: usize,
    ) -> Option<Self> {
        let variant = Algorithm::ALL.into_iter().find(|known| known.as_u32() == variant)?;
        let version = Version::ALL.into_iter().find(|known| known.as_u32() == version)?;
        let params = Params::builder().memory(Memory::kib(memory_kib.into())).passes(passes).lanes(lanes);
        Some(Self { variant, version, params: params.tag_len(TagLen::bytes(size as u64)).build().ok()? })
    }

    pub fn work_bytes(&self) -> usize {
        self.params.memory_blocks() as usize * BLOCK_SIZE
    }

    /// More would not make it quicker.
    pub fn useful_threads(&self) -> u32 {
        if self.params.segment_length() < MIN_SHARED_SEGMENT { 1 } else { self.params.lanes() }
    }

    /// Makes the first two blocks of each lane. `inputs` are the password, salt, pepper and associated data.
    pub fn start(&self, inputs: [Source; 4], work: &mut [u8], checkpoint: Checkpoint) -> Sliced {
        let Self { variant, version, params } = self;
        let mut hash = Blake2b::new(HASH_BYTES).expect(VALID);
        let size = params.tag_len_bytes() as u32;
        for number in
            [params.lanes(), size, params.memory_kib(), params.passes(), version.as_u32(), variant.as_u32()]
        {
            hash.update(&number.to_le_bytes());
        }
        for input in inputs {
            hash.update(&(input.len() as u32).to_le_bytes());
            absorb(input, checkpoint, |part| hash.update(part))?;
        }
        let mut seed = [0; HASH_BYTES + 8];
        hash.finalize(&mut seed).expect(VALID);

        for (lane, lane_number) in self.split(work).zip(0u32..) {
            checkpoint(0.0)?;
            for (block, block_number) in lane.iter_mut().zip(0u32..2) {
                seed[HASH_BYTES..][..4].copy_from_slice(&block_number.to_le_bytes());
                seed[HASH_BYTES + 4..].copy_from_slice(&lane_number.to_le_bytes());
                blake2b_long(block, &seed).expect(VALID);
            }
        }
        Ok(())
    }

    /// Hashes the sum of the lanes' last blocks.
    pub fn finish(&self, work: &mut [u8], key: &mut [u8], checkpoint: Checkpoint) -> Sliced {
        let mut last_blocks = self.split(work).filter_map(|lane| lane.last_mut());
        let sum = last_blocks.next().expect("there is a lane");
        for block in last_blocks {
            checkpoint(1.0)?;
            sum.iter_mut().zip(block).for_each(|(sum, byte)| *sum ^= *byte);
        }
        blake2b_long(key, sum).expect(VALID);
        Ok(())
    }

    fn split<'a>(&self, work: &'a mut [u8]) -> impl Iterator<Item = &'a mut [[u8; BLOCK_SIZE]]> {
        work[..self.work_bytes()].as_chunks_mut().0.chunks_exact_mut(self.params.lane_length() as usize)
    }
}
