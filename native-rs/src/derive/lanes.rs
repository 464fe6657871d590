//! Argon2's memory, which any number of threads fill together. This is the only unsafe code of a derivation.
//!
//! Each pass over the memory has four rounds (the RFC's slices), and each round fills one segment of every
//! lane. Filling a segment writes only that segment. It reads that one too, and any of another round, but never
//! another lane's of the same round. So threads cannot race if each segment goes to one thread, and no round
//! begins before the last has ended. `Schedule` sees to both.

use algorithms::derive::argon2::Argon2;
use algorithms::derive::slices::{Checkpoint, Sliced, Stopped};
use argon2_rust::__internal::{
    Block, FillSegmentFn, Instance, Position, backend, fill_segment_fn, index_alpha,
};
use argon2_rust::params::{ADDRESSES_IN_BLOCK, SYNC_POINTS};
use argon2_rust::{Algorithm, Params, Version};
use std::marker::PhantomData;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

/// The crate's vector code cannot stop inside a segment. It fills this many blocks, 32 MiB, in about 20 ms.
const MAX_WHOLE_SEGMENT: u32 = 32 << 10;
/// For longer segments: about a millisecond.
const BLOCKS_PER_SLICE: u32 = 1024;

/// Where the input for a block of addresses has its counter.
const COUNTER_WORD: usize = 6;
static ZEROS: Block = Block::ZERO;

pub struct Lanes<'a> {
    instance: Instance,
    memory: PhantomData<&'a mut [Block]>,
    /// The crate's code for this processor.
    fill_segment: FillSegmentFn,
    block_by_block: bool,
    schedule: Mutex<Schedule>,
    round_ended: Condvar,
}

// SAFETY: `instance` points at memory that is borrowed exclusively, and that only a `Turn`'s holder touches.
unsafe impl Sync for Lanes<'_> {}

/// Segments are numbered by round, and within a round by lane.
#[derive(Default)]
struct Schedule {
    taken: u64,
    filled: u64,
    abandoned: bool,
}

/// The right to fill one segment. Dropped unfilled, by a cancellation or a panic, it stops every thread.
struct Turn<'a> {
    lanes: &'a Lanes<'a>,
    number: u64,
    filled: bool,
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        let mut schedule = self.lanes.schedule();
        schedule.filled += 1;
        schedule.abandoned |= !self.filled;
        if schedule.abandoned || schedule.filled.is_multiple_of(self.lanes.instance.lanes.into()) {
            self.lanes.round_ended.notify_all();
        }
    }
}

impl<'a> Lanes<'a> {
    /// Call it on the ordinary stack: on some processors the crate times its back ends to choose one.
    pub fn new(argon2: &Argon2, work: &'a mut [u8]) -> Self {
        let Argon2 { variant, version, params } = argon2;
        let blocks = work[..argon2.work_bytes()].as_mut_ptr().cast::<Block>();
        assert!(blocks.is_aligned());
        Self {
            // SAFETY: that many aligned blocks are borrowed for as long as `self` lives. Any bytes make a block.
            instance: unsafe {
                Instance::new(blocks, params.memory_blocks() as usize, *variant, *version, params)
            },
            memory: PhantomData,
            fill_segment: fill_segment_fn(backend()),
            block_by_block: params.segment_length() > MAX_WHOLE_SEGMENT,
            schedule: Mutex::default(),
            round_ended: Condvar::new(),
        }
    }

    /// As if the segments were long.
    #[cfg(test)]
    pub fn block_by_block(self) -> Self {
        Self { block_by_block: true, ..self }
    }

    /// Fills segments until none is left to take. Once every call has returned `Ok`, all are filled.
    pub fn fill(&self, checkpoint: Checkpoint) -> Sliced {
        while let Some(mut turn) = self.next_turn()? {
            let checkpoint = |within: f64| checkpoint((turn.number as f64 + within) / self.segments() as f64);
            checkpoint(0.0)?;
            if self.block_by_block {
                self.fill_blocks(&turn, &checkpoint)?;
            } else {
                // SAFETY: the crate chose the function for this processor, and the turn is this thread's.
                unsafe { (self.fill_segment)(&self.instance, self.position(&turn)) };
            }
            turn.filled = true;
        }
        Ok(())
    }

    fn schedule(&self) -> MutexGuard<'_, Schedule> {
        self.schedule.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn segments(&self) -> u64 {
        u64::from(self.instance.passes) * u64::from(SYNC_POINTS) * u64::from(self.instance.lanes)
    }

    /// Waits while the next segment's round cannot begin.
    fn next_turn(&self) -> Result<Option<Turn<'_>>, Stopped> {
        let lanes = u64::from(self.instance.lanes);
        let mut schedule = self.schedule();
        loop {
            let number = schedule.taken;
            if schedule.abandoned {
                return Err(Stopped::Cancelled);
            } else if number == self.segments() {
                return Ok(None);
            } else if number / lanes == schedule.filled / lanes {
                schedule.taken += 1;
                return Ok(Some(Turn { lanes: self, number, filled: false }));
            }
            schedule = self.round_ended.wait(schedule).unwrap_or_else(PoisonError::into_inner);
        }
    }

    fn position(&self, turn: &Turn) -> Position {
        let (lanes, rounds) = (u64::from(self.instance.lanes), u64::from(SYNC_POINTS));
        let (round, lane) = (turn.number / lanes, turn.number % lanes);
        Position::new((round / rounds) as u32, lane as u32, (round % rounds) as u32, 0)
    }

    /// The RFC's loop over a segment, for one that is too long to leave to the crate.
    #[inline(never)]
    fn fill_blocks(&self, turn: &Turn, checkpoint: &dyn Fn(f64) -> Sliced) -> Sliced {
        let (instance, position) = (&self.instance, self.position(turn));
        let Instance { lanes, lane_length, segment_length, .. } = *instance;
        let is_first_round = position.pass == 0 && position.slice == 0;
        let first = if is_first_round { 2 } else { 0 };
        let mut addresses = Block::ZERO;
        let mut compression = Compression { fill_segment: self.fill_segment, blocks: [Block::ZERO; 3] };
        let lane_start = position.lane * lane_length;

        for index in first..segment_length {
            if index.is_multiple_of(BLOCKS_PER_SLICE) {
                checkpoint(f64::from(index) / f64::from(segment_length))?;
            }
            let column = position.slice * segment_length + index;
            // SAFETY: the block before this one is in this segment, or in one of another round.
            let previous =
                unsafe { instance.block(lane_start + column.checked_sub(1).unwrap_or(lane_length - 1)) };
            let random = if instance.data_independent_addressing(&position) {
                let address = index as usize % ADDRESSES_IN_BLOCK;
                if address == 0 || index == first {
                    addresses = instance.address_input_block(&position);
                    addresses[COUNTER_WORD] = u64::from(index) / ADDRESSES_IN_BLOCK as u64 + 1;
                    for _ in 0..2 {
                        addresses = *compression.of(&ZEROS, &addresses);
                    }
                }
                addresses[address]
            } else {
                previous[0]
            };
            let lane = if is_first_round { position.lane } else { (random >> 32) as u32 % lanes };
            let chosen =
                index_alpha(instance, &Position { index, ..position }, random as u32, lane == position.lane);
            // SAFETY: `index_alpha` chooses an earlier block of this segment, or one of another round. The
            // block that is written is neither of the two that are read, and the turn is this thread's.
            let (reference, next) = unsafe {
                (instance.block(lane * lane_length + chosen), instance.block_mut(lane_start + column))
            };
            let block = compression.of(previous, reference);
            if instance.with_xor(position.pass) { next.xor_with(block) } else { next.copy_from(block) }
        }
        Ok(())
    }
}

/// The RFC's function G. The crate exports its vector code for whole segments only, but a lane's third block is
/// always G of its first two. So this fills a lane that ends there.
struct Compression {
    fill_segment: FillSegmentFn,
    blocks: [Block; 3],
}

impl Compression {
    fn of(&mut self, left: &Block, right: &Block) -> &Block {
        self.blocks[0].copy_from(left);
        self.blocks[1].copy_from(right);
        // SAFETY: the crate chose the function for this processor. It is told of three blocks, in one segment
        // of one lane, and they are borrowed exclusively.
        unsafe {
            let mut lane = Instance::new(
                self.blocks.as_mut_ptr(),
                3,
                Algorithm::Argon2d,
                Version::V0x13,
                &Params::DEFAULT,
            );
            (lane.lanes, lane.memory_blocks, lane.lane_length, lane.segment_length) = (1, 3, 3, 3);
            (self.fill_segment)(&lane, Position::new(0, 0, 0, 0));
        }
        &self.blocks[2]
    }
}
