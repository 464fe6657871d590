//! How a derivation can be stopped: it works in short slices, and passes a checkpoint between them.

use crate::data::Source;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stopped {
    Cancelled,
    /// A sealed input is not what was sealed.
    Corrupted,
}

pub type Sliced = Result<(), Stopped>;

/// Is told how much of the work is done, from 0 to 1, and says whether to go on. It runs on a locked stack.
pub type Checkpoint<'a> = &'a (dyn Fn(f64) -> Sliced + Sync);

/// The flag that a derivation's checkpoints look at.
#[derive(Default)]
pub struct Cancellation(AtomicBool);

impl Cancellation {
    pub fn cancel(&self) {
        self.0.store(true, Relaxed);
    }

    pub fn check(&self) -> Sliced {
        if self.0.load(Relaxed) { Err(Stopped::Cancelled) } else { Ok(()) }
    }
}

/// The most that any checkpoint has been told.
#[derive(Default)]
pub struct Progress(AtomicU64);

impl Progress {
    pub fn reach(&self, done: f64) {
        // Numbers that are not negative have the same order as their bits.
        self.0.fetch_max(done.to_bits(), Relaxed);
    }

    pub fn get(&self) -> f64 {
        f64::from_bits(self.0.load(Relaxed))
    }
}

/// What a derivation shares with the thread that started it.
#[derive(Default)]
pub struct Control {
    pub cancellation: Cancellation,
    pub progress: Progress,
}

/// The slowest hash takes about a millisecond for this much.
const HASHED_PER_SLICE: usize = 256 << 10;

/// Gives an input of any length to a hash.
pub fn absorb(input: Source, checkpoint: Checkpoint, mut update: impl FnMut(&[u8])) -> Sliced {
    let mut reader = input.reader();
    while let bytes @ [_, ..] = reader.fill().or(Err(Stopped::Corrupted))? {
        checkpoint(0.0)?;
        let count = bytes.len().min(HASHED_PER_SLICE);
        update(&bytes[..count]);
        reader.consume(count);
    }
    Ok(())
}

/// Fills `room` from the start of an input that is at least as long.
pub fn gather(input: Source, room: &mut [u8]) -> Sliced {
    input.reader().read_exact(room).or(Err(Stopped::Corrupted))
}

/// Counts the equal steps of a loop, and ends a slice after every so many.
pub struct Steps<'a> {
    checkpoint: Checkpoint<'a>,
    per_slice: u32,
    left_in_slice: u32,
    done: f64,
    total: f64,
}

impl<'a> Steps<'a> {
    pub fn new(total: f64, per_slice: u32, checkpoint: Checkpoint<'a>) -> Self {
        Self { checkpoint, per_slice, left_in_slice: per_slice, done: 0.0, total }
    }

    #[inline(always)]
    pub fn count(&mut self) -> Sliced {
        self.left_in_slice -= 1;
        if self.left_in_slice == 0 { self.end_slice() } else { Ok(()) }
    }

    #[cold]
    fn end_slice(&mut self) -> Sliced {
        self.left_in_slice = self.per_slice;
        self.done += f64::from(self.per_slice);
        (self.checkpoint)(self.done / self.total)
    }
}
