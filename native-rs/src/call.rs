//! One call of an algorithm: from the argument block onto a locked stack, and back with one number.

use crate::block::{Arguments, with_arguments};
use crate::operands::{Few, MISUSED};
use algorithms::data::{Failure, Outcome, Part, SEALED_HEAP_BYTES, Sink, Source, sealed};
use algorithms::room::Room;
use napi::Env;
use napi::bindgen_prelude::Unknown;
use napi_derive::napi;
use pages::Protection;
use pages::error::Result;
use pages::stack;
use pages::workspace::{self, Size};
use pages::{scrub, spare};

#[napi]
pub enum Flag {
    Secretmem = 1,
    /// Opens a locked workspace if none is idle.
    MayLock = 2,
    /// Opens an unlocked one, for this call alone.
    Unlocked = 4,
}

/// A call returns the length of its result, or one of these.
#[napi]
pub enum Status {
    /// Less the number of the reason, which is under 256.
    Refused = -1,
    Corrupted = -512,
    /// No workspace is idle, and no flag allows opening one. Less the bytes that it would take.
    NoWorkspace = -1024,
}

/// Runs `work` on a locked stack. `room` is what it needs besides the chunks of its sealed operands. It may read two
/// sources at a time.
pub fn run(
    env: &Env,
    arrays: &[Unknown],
    mut room: Room,
    mut work: impl FnMut(&[Source], &mut Sink) -> Outcome + Send,
) -> napi::Result<i64> {
    with_arguments(env, arrays, |Arguments { flags, counts, mut inputs, outputs }| {
        let mut sources = Few::new();
        sources.extend(counts.iter().map(|count| Source(inputs.split_off(..*count).unwrap_or_default())));
        let sealed =
            sources.iter().filter(|source| source.0.iter().any(|part| part.sealed.is_some())).count();
        room.heap += SEALED_HEAP_BYTES
            * (sealed.min(2) + usize::from(outputs.iter().any(|part| part.sealed.is_some())));
        let work = &mut || {
            word(
                Sink::new(outputs)
                    .and_then(|mut sink| work(&sources, &mut sink).and_then(|()| sink.finish())),
            )
        };
        in_workspace(room, flags, work)?
            .map_or(Ok(Status::NoWorkspace as i64 - size_for(room).bytes() as i64), result)
    })
}

/// Sealing is the way out at the lock limit, so it needs no lock and leaves none. With no idle workspace, a chunk or
/// more gets a locked stack for this call, if the limit has room. All else runs on the ordinary stack, which
/// is wiped afterwards: for a short secret, locking a stack would take thirty times as long as the work.
pub fn convert(env: &Env, arrays: &[Unknown]) -> napi::Result<i64> {
    with_arguments(env, arrays, |Arguments { flags, mut inputs, mut outputs, .. }| {
        let is_long = inputs.iter().map(|part| part.bytes.len()).sum::<usize>() >= sealed::CHUNK;
        let secretmem = flags & Flag::Secretmem as u32 != 0;
        loop {
            let count = parts_for_one_stack(inputs);
            let (from, to) = inputs.split_off(..count).zip(outputs.split_off_mut(..count)).ok_or(MISUSED)?;
            let work = &mut || word(sealed::convert(from, to).map(|()| 0));
            let word = in_workspace(Room::USUAL, flags, work)?
                .or_else(|| if is_long { spare::run(secretmem, work) } else { None })
                .unwrap_or_else(|| scrub::after(work));
            if word != 0 || inputs.is_empty() {
                return result(word);
            }
        }
    })
}

/// Milliseconds of work, since another thread's refused lock may be waiting for the stack. A part is at most 1 MiB.
fn parts_for_one_stack(parts: &[Part]) -> usize {
    let mut bytes = 0;
    let fills_it = |part: &Part| {
        bytes += part.bytes.len();
        bytes >= 4 << 20
    };
    parts.iter().position(fills_it).map_or(parts.len(), |last| last + 1)
}

fn size_for(room: Room) -> Size {
    Size { stack: stack::BYTES + room.extra_stack, heap: room.heap }
}

fn in_workspace(room: Room, flags: u32, work: &mut dyn FnMut() -> isize) -> Result<Option<isize>> {
    let has = |flag: Flag| flags & flag as u32 != 0;
    let protection = Protection { secretmem: has(Flag::Secretmem), locked: !has(Flag::Unlocked) };
    workspace::run(size_for(room), protection, has(Flag::MayLock) || has(Flag::Unlocked), work)
}

const MISUSED_WORD: isize = isize::MIN;
const NO_RANDOMNESS_WORD: isize = isize::MIN + 1;

/// Only one word leaves a locked stack.
fn word(outcome: Outcome<usize>) -> isize {
    match outcome {
        Ok(length) => length as isize,
        Err(Failure::Refused(reason)) => Status::Refused as isize - isize::from(reason),
        Err(Failure::Corrupted) => Status::Corrupted as isize,
        Err(Failure::Misused) => MISUSED_WORD,
        Err(Failure::NoRandomness) => NO_RANDOMNESS_WORD,
    }
}

fn result(word: isize) -> Result<i64> {
    match word {
        MISUSED_WORD => Err(MISUSED),
        NO_RANDOMNESS_WORD => Err(getrandom::Error::UNEXPECTED.into()),
        _ => Ok(word as i64),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_stack_serves_a_few_large_parts_or_many_small_ones() {
        let bytes = vec![0; 1 << 20];
        for (size, count, expected) in [(1 << 20, 200, 4), (1 << 20, 3, 3), (32, 1000, 1000), (32, 0, 0)] {
            let parts: Vec<_> = (0..count).map(|_| Part::open(&bytes[..size])).collect();
            assert_eq!(parts_for_one_stack(&parts), expected);
        }
    }
}
