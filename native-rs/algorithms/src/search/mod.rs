//! Whether one source has another in it, in linear time and a fixed amount of memory.
//!
//! Every position is tried, and no branch or index depends on what matched. So time depends on the two lengths alone.
//! Folding the case adds a dependence on the bytes beyond ASCII.

mod rolling;
mod text;

use crate::data::{Outcome, SEALED_HEAP_BYTES, Source};
use crate::room::Room;
use std::hint::black_box;
use text::{GROWTH, STEP, Text};

/// A long needle has the text read twice at once.
pub const ROOM: Room = Room { heap: SEALED_HEAP_BYTES, ..Room::USUAL };

/// A needle of one block. Comparing all of that at each position is quicker than a rolling hash.
pub const SHORT: usize = STEP;

pub fn includes(text: Source, needle: Source, fold: bool) -> Outcome<bool> {
    match needle.len() {
        0 => Ok(true),
        1..=SHORT => includes_short(text, needle, fold),
        _ => rolling::includes(text, needle, fold),
    }
}

#[inline(never)]
fn includes_short(text: Source, needle: Source, fold: bool) -> Outcome<bool> {
    let mut text = Text::new(text, fold);
    let mut needle = Text::new(needle, fold);
    let needle = needle.next_block()?;
    // The next block, after the bytes of earlier ones where a match could still begin.
    let (mut window, mut filled) = ([0; GROWTH * (SHORT + STEP)], 0);
    let (mut differences, mut least) = ([0; GROWTH * STEP], u8::MAX);
    while let block @ [_, ..] = text.next_block()? {
        window[filled..][..block.len()].copy_from_slice(block);
        filled += block.len();
        let positions = (filled + 1).saturating_sub(needle.len());
        let differences = &mut differences[..positions];
        differences.fill(0);
        for (at, sought) in needle.iter().enumerate() {
            differences
                .iter_mut()
                .zip(&window[at..])
                .for_each(|(difference, byte)| *difference |= byte ^ sought);
        }
        // Hidden from the compiler, which could otherwise stop at the first match.
        least = black_box(differences.iter().copied().fold(least, u8::min));
        window.copy_within(positions..filled, 0);
        filled -= positions;
    }
    Ok(least == 0)
}
