//! Whether one source has another in it, in linear time and a fixed amount of memory.
//!
//! Every position is tried, and no branch or index depends on what matched. So time depends on the two lengths alone.
//! Folding the case adds a dependence on the bytes beyond ASCII.

mod rolling;
mod text;

use crate::data::{List, Outcome, SEALED_HEAP_BYTES, Sink, Source};
use crate::room::Room;
use std::hint::black_box;
use text::{GROWTH, STEP, Text};

/// A long needle has the text read twice at once.
pub const ROOM: Room = Room { heap: SEALED_HEAP_BYTES, ..Room::USUAL };

/// A needle of one block. Comparing all of that at each position is quicker than a rolling hash.
pub const SHORT: usize = STEP;
/// Positions are tried in multiples of this, so that the vector loop leaves no slow remainder.
const LANES: usize = 32;

pub fn includes(text: Source, needle: Source, fold: bool) -> Outcome<bool> {
    Needle::new(needle, fold)?.is_in(text)
}

/// Writes a byte for each of `texts`: 1 if it has the needle in it.
pub fn search(mut texts: List, needle: Source, fold: bool, sink: &mut Sink) -> Outcome {
    let needle = Needle::new(needle, fold)?;
    while !texts.is_empty() {
        sink.write(&[texts.with_next(|text| needle.is_in(text))?.into()])?;
    }
    Ok(())
}

struct Needle<'a> {
    source: Source<'a>,
    fold: bool,
    /// A short needle's bytes, folded if asked, and how many they are.
    bytes: [u8; GROWTH * SHORT],
    length: usize,
}

impl<'a> Needle<'a> {
    #[inline(never)]
    fn new(source: Source<'a>, fold: bool) -> Outcome<Self> {
        let (mut needle, mut text) =
            (Self { source, fold, bytes: [0; _], length: 0 }, Text::new(source, fold));
        if source.len() <= SHORT {
            let block = text.next_block()?;
            needle.bytes[..block.len()].copy_from_slice(block);
            needle.length = block.len();
        }
        Ok(needle)
    }

    fn is_in(&self, text: Source) -> Outcome<bool> {
        match self.source.len() {
            0 => Ok(true),
            1..=SHORT => includes_short(text, &self.bytes[..self.length], self.fold),
            _ => rolling::includes(text, self.source, self.fold),
        }
    }
}

#[inline(never)]
fn includes_short(text: Source, needle: &[u8], fold: bool) -> Outcome<bool> {
    let mut text = Text::new(text, fold);
    // The next block, after the bytes of earlier ones where a match could still begin.
    let (mut window, mut filled) = ([0; GROWTH * (SHORT + STEP) + LANES], 0);
    let (mut differences, mut least) = ([0; GROWTH * STEP], u8::MAX);
    while let block @ [_, ..] = text.next_block()? {
        window[filled..][..block.len()].copy_from_slice(block);
        filled += block.len();
        let positions = (filled + 1).saturating_sub(needle.len());
        let differences = &mut differences[..positions.next_multiple_of(LANES)];
        differences[..positions].fill(0);
        differences[positions..].fill(1);
        for (at, sought) in needle.iter().enumerate() {
            differences
                .iter_mut()
                .zip(&window[at..at + positions.next_multiple_of(LANES)])
                .for_each(|(difference, byte)| *difference |= byte ^ sought);
        }
        // Hidden from the compiler, which could otherwise stop at the first match.
        least = black_box(differences.iter().copied().fold(least, u8::min));
        window.copy_within(positions..filled, 0);
        filled -= positions;
    }
    Ok(least == 0)
}
