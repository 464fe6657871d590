//! Finds the forms of a secret in a block of memory, without ever writing those forms down.
//!
//! A pattern computes any byte of its form on demand. The index maps the hash of every short run of
//! every pattern (a gram) to where it came from, and holds positions only. A fragment worth
//! reporting covers at least one whole gram-sized step through the block, so only those are looked up.

use std::ops::Range;
use zeroize::Zeroize;

/// A fragment is this many bytes of the secret in a row, or all of a shorter one.
const FRAGMENT: usize = 16;
/// The longest fragment in any form. Blocks that overlap by this much miss nothing.
pub const OVERLAP: usize = 2 * FRAGMENT;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Bytes,
    Utf16,
    Hex,
    Base64,
}

#[derive(Clone, Copy)]
enum Pattern<'a> {
    Bytes(&'a [u8]),
    /// A byte for each UTF-16 unit: ASCII text, or binary data read as Latin-1.
    Widened(&'a [u8]),
    Utf16(&'a [u8]),
    /// How V8 stores a string whose UTF-16 units all fit in a byte.
    Narrowed(&'a [u8]),
    Hex {
        secret: &'a [u8],
        ten: u8,
    },
    /// `skip` is the bits that the first character shares with whatever comes before the secret.
    Base64 {
        secret: &'a [u8],
        skip: usize,
        last_two: [u8; 2],
    },
}

impl Pattern<'_> {
    fn form(&self) -> Form {
        match self {
            Self::Bytes(_) => Form::Bytes,
            Self::Widened(_) | Self::Utf16(_) | Self::Narrowed(_) => Form::Utf16,
            Self::Hex { .. } => Form::Hex,
            Self::Base64 { .. } => Form::Base64,
        }
    }

    fn len(&self) -> usize {
        match *self {
            Self::Bytes(bytes) | Self::Utf16(bytes) => bytes.len(),
            Self::Widened(secret) | Self::Hex { secret, .. } => secret.len() * 2,
            Self::Narrowed(units) => units.len() / 2,
            Self::Base64 { secret, skip, .. } => (secret.len() * 8 - skip) / 6,
        }
    }

    fn at(&self, index: usize) -> u8 {
        match *self {
            Self::Bytes(bytes) | Self::Utf16(bytes) => bytes[index],
            Self::Widened(secret) => [secret[index / 2], 0][index % 2],
            Self::Narrowed(units) => units[index * 2],
            Self::Hex { secret, ten } => match [secret[index / 2] >> 4, secret[index / 2] & 15][index % 2] {
                digit @ 0..10 => b'0' + digit,
                digit => ten + digit - 10,
            },
            Self::Base64 { secret, skip, last_two } => {
                let bit = skip + index * 6;
                let pair = u16::from_be_bytes([secret[bit / 8], *secret.get(bit / 8 + 1).unwrap_or(&0)]);
                match (pair >> (10 - bit % 8)) as u8 & 63 {
                    digit @ 0..26 => b'A' + digit,
                    digit @ 26..52 => b'a' + digit - 26,
                    digit @ 52..62 => b'0' + digit - 52,
                    digit => last_two[usize::from(digit - 62)],
                }
            }
        }
    }

    /// How many bytes of this form stand for a fragment of a secret of `length` bytes.
    fn fragment(&self, length: usize) -> usize {
        match self {
            Self::Base64 { .. } => self.len().min((FRAGMENT * 8 - 4) / 6),
            _ => self.len().min(FRAGMENT * self.len() / length),
        }
    }
}

/// Writes text that is not plain ASCII as UTF-16, and returns those bytes. Else they are empty.
pub fn to_utf16<'a>(secret: &[u8], scratch: &'a mut [u8]) -> &'a [u8] {
    let text = str::from_utf8(secret).ok().filter(|text| !text.is_ascii()).unwrap_or_default();
    let units = scratch.chunks_exact_mut(2).zip(text.encode_utf16());
    let count = units.map(|(pair, unit)| pair.copy_from_slice(&unit.to_le_bytes())).count();
    &scratch[..count * 2]
}

struct Entry {
    pattern: u8,
    position: u32,
    /// The next entry with the same hash, counted from 1.
    next: u32,
}

pub struct Index<'a> {
    /// Each with the length of its fragment.
    patterns: Vec<(Pattern<'a>, usize)>,
    gram: usize,
    /// Random and odd, so that a bucket's number says little about the gram in it.
    multiplier: u64,
    buckets: Vec<u32>,
    entries: Vec<Entry>,
}

impl<'a> Index<'a> {
    /// `secret` is not empty, and `utf16` comes from `to_utf16`.
    pub fn new(secret: &'a [u8], utf16: &'a [u8], random: u64) -> Self {
        let mut patterns = vec![Pattern::Bytes(secret)];
        patterns.push(if utf16.is_empty() { Pattern::Widened(secret) } else { Pattern::Utf16(utf16) });
        if !utf16.is_empty() && utf16.chunks(2).all(|unit| unit[1] == 0) {
            patterns.push(Pattern::Narrowed(utf16));
        }
        patterns.extend([b'a', b'A'].map(|ten| Pattern::Hex { secret, ten }));
        for last_two in [*b"+/", *b"-_"] {
            patterns.extend([0, 2, 4].map(|skip| Pattern::Base64 { secret, skip, last_two }));
        }
        patterns.retain(|pattern| pattern.len() > 0);
        let patterns: Vec<_> =
            patterns.into_iter().map(|pattern| (pattern, pattern.fragment(secret.len()))).collect();
        let shortest = patterns.iter().map(|(_, fragment)| *fragment).min().unwrap_or(1);
        let gram = [8, 4, 2].into_iter().find(|gram| 2 * gram - 1 <= shortest).unwrap_or(1);
        // Sparse, so that nearly every look-up ends at an empty bucket.
        let grams: usize = patterns.iter().map(|(pattern, _)| pattern.len()).sum();
        let buckets = vec![0; (grams * 64).next_power_of_two().clamp(1 << 12, 1 << 25)];
        let mut index =
            Self { patterns, gram, multiplier: random | 1, buckets, entries: Vec::with_capacity(grams) };
        index.fill();
        index
    }

    /// Backwards, so that each bucket lists the plainest form and the earliest position first.
    fn fill(&mut self) {
        for (number, (pattern, _)) in self.patterns.iter().enumerate().rev() {
            let mut gram = 0;
            for position in (0..pattern.len()).rev() {
                gram = gram << 8 | u64::from(pattern.at(position));
                if position + self.gram <= pattern.len() {
                    let bucket = self.bucket(gram & u64::MAX >> (64 - 8 * self.gram));
                    let next = self.buckets[bucket];
                    self.entries.push(Entry { pattern: number as u8, position: position as u32, next });
                    self.buckets[bucket] = self.entries.len() as u32;
                }
            }
        }
    }

    fn bucket(&self, gram: u64) -> usize {
        (gram.wrapping_mul(self.multiplier) >> (64 - self.buckets.len().trailing_zeros())) as usize
    }

    /// Calls `found` for each run of `block` that holds a fragment, in order.
    pub fn search(&self, block: &[u8], found: impl FnMut(Form, Range<usize>)) {
        match self.gram {
            8 => self.search_by::<8>(block, found),
            4 => self.search_by::<4>(block, found),
            2 => self.search_by::<2>(block, found),
            _ => self.search_by::<1>(block, found),
        }
    }

    fn search_by<const GRAM: usize>(&self, block: &[u8], mut found: impl FnMut(Form, Range<usize>)) {
        let mut covered = 0;
        for (step, bytes) in block.as_chunks::<GRAM>().0.iter().enumerate() {
            let mut gram = [0; 8];
            gram[..GRAM].copy_from_slice(bytes);
            let (first, at) = (self.buckets[self.bucket(u64::from_le_bytes(gram))], step * GRAM);
            if first == 0 || at < covered || (at >= covered + GRAM && repeats(block, at, GRAM)) {
                continue;
            }
            if let Some((form, run)) = self.match_at(block, at, first) {
                covered = run.end;
                found(form, run);
            }
        }
    }

    fn match_at(&self, block: &[u8], at: usize, first: u32) -> Option<(Form, Range<usize>)> {
        let entry = |number: u32| self.entries.get(number.checked_sub(1)? as usize);
        std::iter::successors(entry(first), |previous| entry(previous.next)).find_map(|entry| {
            let ((pattern, fragment), position) =
                (self.patterns[usize::from(entry.pattern)], entry.position as usize);
            let same = |(byte, index): &(&u8, usize)| **byte == pattern.at(*index);
            let after = block[at..].iter().zip(position..pattern.len()).take_while(same).count();
            let before = block[..at].iter().rev().zip((0..position).rev()).take_while(same).count();
            (after >= self.gram && before + after >= fragment)
                .then(|| (pattern.form(), at - before..at + after))
        })
    }
}

/// Whether `at` has the same surroundings as the step before, which matched nothing. This keeps
/// long runs of zeros quick for a secret with many zeros in it.
fn repeats(block: &[u8], at: usize, step: usize) -> bool {
    let around = |at: usize| block.get(at.checked_sub(OVERLAP)?..at + OVERLAP);
    at >= step && around(at).is_some() && around(at) == around(at - step)
}

impl Drop for Index<'_> {
    fn drop(&mut self) {
        self.buckets.as_mut_slice().zeroize();
        self.entries.iter_mut().for_each(|entry| entry.next.zeroize());
    }
}
