//! One call of an algorithm: from the argument block onto a locked stack, and back with one number.

use crate::block::{Arguments, with_arguments};
use crate::names::MISUSED;
use crate::operands::Few;
use algorithms::data::{Failure, Outcome, SEALED_HEAP_BYTES, Sink, Source, sealed};
use algorithms::room::Room;
use napi::Env;
use napi::bindgen_prelude::Unknown;
use napi_derive::napi;
use pages::Protection;
use pages::error::Result;
use pages::scrub;
use pages::stack;
use pages::workspace::{self, Size};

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

/// Sealing is the way out at the lock limit, so it needs no lock and leaves none. It takes an idle workspace if there
/// is one. A chunk or more may open one: for less, that would take thirty times as long as the work. All else runs on
/// the ordinary stack, which is wiped afterwards.
pub fn convert(env: &Env, arrays: &[Unknown]) -> napi::Result<i64> {
    with_arguments(env, arrays, |Arguments { flags, inputs, outputs, .. }| {
        let is_long = inputs.iter().map(|part| part.bytes.len()).sum::<usize>() >= sealed::CHUNK;
        let work = &mut || word(sealed::convert(inputs, outputs).map(|()| 0));
        let mut word = in_workspace(Room::USUAL, flags, work)?;
        if word.is_none() && is_long {
            word = in_workspace(Room::USUAL, flags | Flag::MayLock as u32, work).unwrap_or(None);
            workspace::close_idle();
        }
        result(word.unwrap_or_else(|| scrub::after(work)))
    })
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
