//! Finds fragments of a secret's patterns in a block of memory. The index holds hashes and positions
//! only, under a random key, and is wiped after use.
//!
//! Every fragment covers one whole step through the block, of up to eight bytes. A filter on those steps
//! rules out nearly all of them; around each of the rest, whole fragments are looked up by their hash.

use super::patterns::{Form, OVERLAP, Pattern};
use std::ops::Range;
use zeroize::Zeroize;

#[derive(Clone, Copy, Default)]
struct Entry {
    /// Part of the fragment's hash. 0 in an empty entry.
    check: u32,
    position: u32,
    pattern: u8,
}

pub struct Index<'a> {
    /// Each with the length of its fragments.
    patterns: Vec<(Pattern<'a>, usize)>,
    /// Those lengths, once each.
    lengths: Vec<usize>,
    step: usize,
    key: u64,
    filter: Vec<bool>,
    entries: Vec<Entry>,
}

impl<'a> Index<'a> {
    /// `secret` is not empty, and `utf16` comes from `to_utf16`.
    pub fn new(secret: &'a [u8], utf16: &'a [u8], random: u64) -> Self {
        let with_length = |pattern: Pattern<'a>| (pattern, pattern.fragment(secret.len()));
        let patterns: Vec<_> = Pattern::all(secret, utf16).into_iter().map(with_length).collect();
        let mut lengths: Vec<usize> = patterns.iter().map(|(_, length)| *length).collect();
        lengths.sort_unstable();
        lengths.dedup();
        let step = [8, 4, 2].into_iter().find(|step| 2 * step - 1 <= lengths[0]).unwrap_or(1);
        let positions: usize = patterns.iter().map(|(pattern, _)| pattern.len()).sum();
        let filter = vec![false; (positions * 256).next_power_of_two().min(1 << 28)];
        let entries = vec![Entry::default(); (positions * 2).next_power_of_two()];
        // 3 modulo 8, so that the key's powers do not repeat early.
        let mut index = Self { patterns, lengths, step, key: random << 3 | 3, filter, entries };
        (0..index.patterns.len()).for_each(|number| index.add(number));
        index
    }

    fn add(&mut self, number: usize) {
        let (pattern, length) = self.patterns[number];
        for position in 0..=pattern.len() - self.step {
            let word =
                (0..self.step).fold(0, |word, i| word | u64::from(pattern.at(position + i)) << (8 * i));
            let place = self.place(word, self.filter.len());
            self.filter[place] = true;
        }
        for (position, hash) in hashes(self.key, length, pattern.len(), |i| pattern.at(i)) {
            // Of equal fragments the first is kept: the plainest form, at its earliest position.
            let (place, check) = self.look_up(hash);
            if self.entries[place].check == 0 {
                self.entries[place] = Entry { check, position: position as u32, pattern: number as u8 };
            }
        }
    }

    fn place(&self, value: u64, places: usize) -> usize {
        (value.wrapping_mul(self.key) >> (64 - places.trailing_zeros())) as usize
    }

    /// The entry for a hash, or the empty one where it would go, and the hash's check.
    fn look_up(&self, hash: u64) -> (usize, u32) {
        let check = (hash >> 32) as u32 | 1;
        let mut place = self.place(hash ^ hash >> 29, self.entries.len());
        while ![0, check].contains(&self.entries[place].check) {
            place = (place + 1) % self.entries.len();
        }
        (place, check)
    }

    /// Calls `found` for each run of `block` that holds a fragment, in order.
    pub fn search(&self, block: &[u8], found: impl FnMut(Form, Range<usize>)) {
        match self.step {
            8 => self.search_by::<8>(block, found),
            4 => self.search_by::<4>(block, found),
            2 => self.search_by::<2>(block, found),
            _ => self.search_by::<1>(block, found),
        }
    }

    fn search_by<const STEP: usize>(&self, block: &[u8], mut found: impl FnMut(Form, Range<usize>)) {
        let mut covered = 0;
        for (number, bytes) in block.as_chunks::<STEP>().0.iter().enumerate() {
            let (mut word, at) = ([0; 8], number * STEP);
            word[..STEP].copy_from_slice(bytes);
            let possible = self.filter[self.place(u64::from_le_bytes(word), self.filter.len())];
            if !possible || at < covered || (at >= covered + STEP && repeats(block, at, STEP)) {
                continue;
            }
            if let Some((form, run)) =
                self.lengths.iter().find_map(|length| self.match_at(block, at, *length))
            {
                covered = run.end;
                found(form, run);
            }
        }
    }

    /// Tries the fragments of this length whose first whole step is the one at `at`.
    fn match_at(&self, block: &[u8], at: usize, length: usize) -> Option<(Form, Range<usize>)> {
        let first = at.saturating_sub(self.step - 1);
        let around = &block[first..block.len().min(at + length)];
        let known = hashes(self.key, length, around.len(), |i| around[i])
            .map(|(offset, hash)| (first + offset, self.entries[self.look_up(hash).0]))
            .filter(|(_, entry)| entry.check != 0);
        // The last, so that copies side by side do not overlap and count as one.
        let (start, Entry { position, pattern, .. }) = known.last()?;
        let (form, position) = (self.patterns[usize::from(pattern)].0.form(), position as usize);
        let run_of = |&(pattern, fragment): &(Pattern, usize)| {
            let same = |(byte, index): &(&u8, usize)| **byte == pattern.at(*index);
            let after = block[start..].iter().zip(position..pattern.len()).take_while(same).count();
            let before = || block[..start].iter().rev().zip((0..position).rev()).take_while(same).count();
            (after >= fragment).then(|| start - before()..start + after)
        };
        // A fragment can belong to both alphabets of its form, and only the right one goes on past it.
        let runs = self.patterns.iter().filter(|(pattern, _)| pattern.form() == form).filter_map(run_of);
        runs.max_by_key(Range::len).map(|run| (form, run))
    }
}

/// The position and rolling hash of every `length` bytes in a row, among `count` bytes.
fn hashes(
    key: u64,
    length: usize,
    count: usize,
    at: impl Fn(usize) -> u8,
) -> impl Iterator<Item = (usize, u64)> {
    let (oldest, mut hash) = (key.wrapping_pow(length as u32), 0_u64);
    (0..count).filter_map(move |i| {
        let leaving = i.checked_sub(length).map_or(0, |i| (u64::from(at(i)) + 1).wrapping_mul(oldest));
        hash = hash.wrapping_sub(leaving).wrapping_add(u64::from(at(i)) + 1).wrapping_mul(key);
        Some(((i + 1).checked_sub(length)?, hash))
    })
}

/// Whether `at` has the same surroundings as the step before, which matched nothing. This keeps
/// long runs of zeros quick for a secret with many zeros in it.
fn repeats(block: &[u8], at: usize, step: usize) -> bool {
    let around = |at: usize| block.get(at.checked_sub(step)?..at + OVERLAP);
    at >= step && around(at).is_some() && around(at) == around(at - step)
}

impl Drop for Index<'_> {
    fn drop(&mut self) {
        self.filter.as_mut_slice().iter_mut().zeroize();
        self.entries.iter_mut().for_each(|entry| entry.check.zeroize());
    }
}
