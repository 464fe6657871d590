//! A source in small blocks, with its case folded if asked.

use crate::data::{Outcome, Reader, Source};

/// How much is read at a time. A search has a few such buffers on its locked stack.
pub const STEP: usize = 128;
/// Folding makes three bytes of one at most.
pub const GROWTH: usize = 3;

pub struct Text<'a> {
    reader: Reader<'a>,
    unread: usize,
    fold: bool,
    raw: [u8; STEP],
    /// The bytes at the front of `raw` that may begin a character which the next step ends.
    carried: usize,
    folded: [u8; GROWTH * STEP],
}

impl<'a> Text<'a> {
    pub fn new(source: Source<'a>, fold: bool) -> Self {
        let (reader, unread) = (source.reader(), source.len());
        Self { reader, unread, fold, raw: [0; _], carried: 0, folded: [0; _] }
    }

    /// Empty at the end.
    pub fn next_block(&mut self) -> Outcome<&[u8]> {
        let (carried, count) = (self.carried, self.unread.min(STEP - self.carried));
        let raw = &mut self.raw[..carried + count];
        self.reader.read_exact(&mut raw[carried..])?;
        self.unread -= count;
        if !self.fold {
            return Ok(raw);
        }
        if raw.is_ascii() {
            raw.make_ascii_lowercase();
            return Ok(raw);
        }
        let unfinished = raw.utf8_chunks().last().map_or(0, |chunk| chunk.invalid().len());
        self.carried = if self.unread > 0 { unfinished } else { 0 };
        let whole = raw.len() - self.carried;
        let length = fold(&raw[..whole], &mut self.folded);
        raw.copy_within(whole.., 0);
        Ok(&self.folded[..length])
    }
}

/// A byte that is not UTF-8 becomes the encoding of a surrogate of its own, which no character has. So it matches only
/// itself, and no match begins or ends inside a character. Returns the length.
fn fold(raw: &[u8], folded: &mut [u8]) -> usize {
    let mut length = 0;
    for chunk in raw.utf8_chunks() {
        for character in chunk.valid().chars() {
            length += casefold::simple_fold_char(character).encode_utf8(&mut folded[length..]).len();
        }
        for byte in chunk.invalid() {
            folded[length..][..3].copy_from_slice(&[0xed, 0xb0 | (byte >> 6), 0x80 | (byte & 0x3f)]);
            length += 3;
        }
    }
    length
}
