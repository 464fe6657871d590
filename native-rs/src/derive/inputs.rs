//! A derivation's own copy of its inputs. What was sealed stays sealed, so it can be of any size.
//!
//! ```text
//! locked     | the key to derive | a heap, if any part is sealed | open parts, and the keys of sealed ones |
//! unlocked   | sealed parts |
//! ```

use algorithms::data::sealed::Label;
use algorithms::data::{Part, SEALED_HEAP_BYTES};
use pages::error::Result;
use pages::scrub;
use pages::{Pages, Protection};
use std::ops::Range;

const UNLOCKED: Protection = Protection { secretmem: false, locked: false };

enum StoredPart {
    Open(Range<usize>),
    Sealed { chunks: Range<usize>, key: Range<usize>, label: Label<'static> },
}

pub struct Inputs {
    stored: Vec<StoredPart>,
    locked: Pages,
    sealed: Option<Pages>,
    key_bytes: usize,
    heap_bytes: usize,
}

/// Slices that are to lie in a row.
struct Row<'a> {
    start: usize,
    end: usize,
    slices: Vec<&'a [u8]>,
}

impl<'a> Row<'a> {
    fn starting_at(start: usize) -> Self {
        Self { start, end: start, slices: Vec::new() }
    }

    /// The same slice twice running lies there once: each piece of a large secret names the same key.
    fn add(&mut self, slice: &'a [u8]) -> Range<usize> {
        if !self.slices.last().is_some_and(|last| std::ptr::eq(*last, slice)) {
            self.slices.push(slice);
            self.end += slice.len();
        }
        self.end - slice.len()..self.end
    }

    fn copy(self, protection: Protection) -> Result<Pages> {
        let mut pages = Pages::open(self.end, protection)?;
        self.slices.iter().fold(self.start, |at, slice| {
            pages.bytes()[at..at + slice.len()].copy_from_slice(slice);
            at + slice.len()
        });
        // Before a new thread inherits them.
        scrub::registers();
        Ok(pages)
    }
}

impl Inputs {
    pub fn copy(parts: &[Part], key_bytes: usize, protection: Protection) -> Result<Self> {
        let heap_bytes = if parts.iter().any(|part| part.sealed.is_some()) { SEALED_HEAP_BYTES } else { 0 };
        let (mut locked, mut sealed) = (Row::starting_at(key_bytes + heap_bytes), Row::starting_at(0));
        let stored = Vec::from_iter(parts.iter().map(|part| match part.sealed {
            None => StoredPart::Open(locked.add(part.bytes)),
            Some(Label { key, serial, index, ends }) => StoredPart::Sealed {
                chunks: sealed.add(part.bytes),
                key: locked.add(key),
                label: Label { key: &[], serial, index, ends },
            },
        }));
        let sealed = (sealed.end > 0).then(|| sealed.copy(UNLOCKED)).transpose()?;
        Ok(Self { stored, locked: locked.copy(protection)?, sealed, key_bytes, heap_bytes })
    }

    /// Gives `derive` the parts, the room for its key and the heap. Returns the locked pages, with only that key left.
    pub fn consume(
        mut self,
        derive: impl FnOnce(&[Part], &mut [u8], &mut [u8]) -> Result<()>,
    ) -> Result<Pages> {
        let start = self.key_bytes + self.heap_bytes;
        let (room, open) = self.locked.bytes().split_at_mut(start);
        let open = |range: &Range<usize>| &open[range.start - start..range.end - start];
        let sealed = self.sealed.as_mut().map_or(&[][..], |pages| pages.bytes());
        let parts = Vec::from_iter(self.stored.iter().map(|part| match part {
            StoredPart::Open(bytes) => Part::open(open(bytes)),
            StoredPart::Sealed { chunks, key, label } => {
                Part { bytes: &sealed[chunks.clone()], sealed: Some(Label { key: open(key), ..*label }) }
            }
        }));
        let (key, heap) = room.split_at_mut(self.key_bytes);
        derive(&parts, key, heap)?;
        scrub::wipe(&mut self.locked.bytes()[self.key_bytes..]);
        Ok(self.locked)
    }
}
