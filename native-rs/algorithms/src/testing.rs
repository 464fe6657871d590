//! What the tests of this crate and of the addon share.

use crate::data::sealed::{self, CHUNK, Label, OVERHEAD};
use crate::data::{Outcome, Part, Source};
use crate::derive::slices::Stopped::Cancelled;
use crate::derive::slices::{Checkpoint, Sliced};
use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

pub const LABEL: Label = Label { key: &[9; 32], serial: 1, index: 0, ends: true };
pub const GO_ON: Checkpoint = &|_| Ok(());

pub fn text(length: usize) -> Vec<u8> {
    (0..length).map(|at| (at * 7 + at / 251) as u8).collect()
}

pub fn seal(plain: &[u8], label: Label) -> Vec<u8> {
    let mut bytes = vec![0; plain.len() + plain.len().div_ceil(CHUNK) * OVERHEAD];
    sealed::convert(&[Part::open(plain)], &mut [Part { bytes: &mut bytes, sealed: Some(label) }]).unwrap();
    bytes
}

pub fn open(bytes: &[u8], label: Label) -> Outcome<Vec<u8>> {
    let mut plain = vec![0; sealed::plain_length(bytes.len())];
    sealed::convert(&[Part { bytes, sealed: Some(label) }], &mut [Part::open(&mut plain)]).map(|()| plain)
}

pub fn open_source(bytes: &[u8]) -> Source<'_> {
    Source(Box::leak(Box::new([Part::open(bytes)])))
}

pub fn sealed_source(bytes: &[u8]) -> Source<'static> {
    Source(Box::leak(Box::new([Part { bytes: &*seal(bytes, LABEL).leak(), sealed: Some(LABEL) }])))
}

/// Gives `work` each input as an open part of 5 bytes and a sealed rest, and a sealed output of `room` bytes. `work`
/// returns the length of its result.
pub fn with_sealed_operands(
    inputs: &[&[u8]],
    room: usize,
    work: impl for<'a> FnOnce(&[Source], &mut [Part<'a, &'a mut [u8]>]) -> Outcome<usize>,
) -> Outcome<Vec<u8>> {
    let halves: Vec<_> = inputs.iter().map(|input| input.split_at(input.len().min(5))).collect();
    let tails: Vec<_> = halves.iter().map(|(_, tail)| seal(tail, LABEL)).collect();
    let parts = halves
        .iter()
        .zip(&tails)
        .map(|((head, _), tail)| [Part::open(*head), Part { bytes: tail, sealed: Some(LABEL) }]);
    let parts: Vec<_> = parts.collect();
    let sources: Vec<_> = parts.iter().map(|parts| Source(parts)).collect();
    let mut output = seal(&vec![0; room], LABEL);
    let length = work(&sources, &mut [Part { bytes: &mut output[..], sealed: Some(LABEL) }])?;
    open(&output[..length + length.div_ceil(CHUNK) * OVERHEAD], LABEL)
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

/// Seeded, so that a failure comes back.
pub struct Random(pub u64);

impl Random {
    pub fn within(&mut self, range: RangeInclusive<u32>) -> u32 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        range.start() + (self.0 >> 33) as u32 % (range.end() - range.start() + 1)
    }

    pub fn bytes(&mut self, length: RangeInclusive<u32>) -> Vec<u8> {
        (0..self.within(length)).map(|_| self.within(0..=255) as u8).collect()
    }
}

/// Cancels `derive` at each of its checkpoints in turn, and returns how many it has. A thread that is
/// cancelled must pass no other checkpoint.
pub fn cancel_at_every_slice(threads: usize, derive: impl Fn(&mut [u8; 32], Checkpoint) -> Sliced) -> usize {
    for allowed in 0.. {
        let (asked, mut key) = (AtomicUsize::new(0), [0; 32]);
        let outcome = derive(&mut key, &|done| {
            assert!((0.0..=1.0).contains(&done), "{done} of the work is done");
            if asked.fetch_add(1, SeqCst) < allowed { Ok(()) } else { Err(Cancelled) }
        });
        let refused = asked.into_inner() - allowed;
        assert_eq!(outcome.is_ok(), refused == 0);
        assert_eq!(outcome.is_ok(), key != [0; 32], "only a derivation that ends writes its key");
        assert!(refused <= threads, "it went on after slice {allowed}");
        if outcome.is_ok() {
            return allowed;
        }
    }
    unreachable!()
}
