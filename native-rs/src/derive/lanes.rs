//! Argon2's memory, which any number of threads fill together. This is the only unsafe code of a derivation.
//!
//! Each pass over the memory has four rounds (the RFC's slices), and each round fills one segment of every
//! lane. Filling a segment writes only that segment. It reads that one too, and any of another round, but never
//! another lane's of the same round. So threads cannot race if each segment goes to one thread, and no round
//! begins before the last has ended. `Schedule` sees to both.

use algorithms::derive::argon2::Argon2;
use algorithms::derive::slices::{Checkpoint, Sliced, Stopped};
use argon2_rust::__internal::{Block, FillSegmentFn, Instance, Position, backend, fill_segment_fn};
use argon2_rust::params::SYNC_POINTS;
use std::marker::PhantomData;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

pub struct Lanes<'a> {
    instance: Instance,
    memory: PhantomData<&'a mut [Block]>,
    /// The crate's code for this processor.
    fill_segment: FillSegmentFn,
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
            schedule: Mutex::default(),
            round_ended: Condvar::new(),
        }
    }

    /// Fills segments until none is left to take. Once every call has returned `Ok`, all are filled.
    /// It stops only between segments, since the crate's vector code cannot stop inside one.
    pub fn fill(&self, checkpoint: Checkpoint) -> Sliced {
        while let Some(mut turn) = self.next_turn()? {
            checkpoint(turn.number as f64 / self.segments() as f64)?;
            // SAFETY: the crate chose the function for this processor, and the turn is this thread's.
            unsafe { (self.fill_segment)(&self.instance, self.position(&turn)) };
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
}
