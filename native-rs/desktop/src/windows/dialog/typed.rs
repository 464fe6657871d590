//! What has been typed. It lies in a loan, and the password field holds only a stand-in for each character.
//!
//! The loan's second half is a table of characters, and a stand-in is a place in that table. So the field can move its
//! caret, select and delete as usual. At the end, its stand-ins are looked up in order, into the loan's first half.

use crate::job::DesktopJob;

/// The first of Unicode's characters for private use.
const FIRST_STAND_IN: u16 = 0xe000;
/// A character's room, both in the table and as UTF-8.
const CHARACTER_BYTES: usize = 4;

/// Locked bytes that JavaScript lends until the job has ended or been cancelled.
pub struct Loan(*mut [u8]);

// SAFETY: only the job's thread uses the bytes while they are lent.
unsafe impl Send for Loan {}

impl Loan {
    pub fn new(bytes: &mut [u8]) -> Self {
        Self(bytes)
    }
}

type Table = [[u8; CHARACTER_BYTES]];

pub struct Typed<'a> {
    pub job: &'a DesktopJob,
    pub loan: Loan,
}

impl Typed<'_> {
    /// In characters.
    pub fn capacity(&self) -> usize {
        self.loan.0.len() / (2 * CHARACTER_BYTES)
    }

    /// `None` once the job has been cancelled, since the loan may then have ended.
    fn with_halves<T>(&self, work: impl FnOnce(&mut [u8], &mut Table) -> T) -> Option<T> {
        self.job.unless_cancelled(|| {
            // SAFETY: JavaScript cancels the job before it takes the loan back, and that waits for this call.
            let (answer, table) =
                unsafe { &mut *self.loan.0 }.split_at_mut(self.capacity() * CHARACTER_BYTES);
            work(answer, table.as_chunks_mut().0)
        })
    }

    /// Puts the characters in places that none of the `shown` stand-ins names, and returns their own.
    pub fn add(&self, shown: &[u16], characters: impl Iterator<Item = char>) -> Vec<u16> {
        let stand_ins = self.with_halves(|_, table| {
            let free = (FIRST_STAND_IN..).zip(table).filter(|(stand_in, _)| !shown.contains(stand_in));
            let stored = free.zip(characters).map(|((stand_in, place), character)| {
                *place = u32::from(character).to_ne_bytes();
                stand_in
            });
            stored.collect()
        });
        stand_ins.unwrap_or_default()
    }

    /// Leaves the answer in the loan as UTF-8, with zeros after it.
    pub fn finish(&self, shown: &[u16]) {
        self.with_halves(|answer, table| {
            let mut end = 0;
            for unit in char::decode_utf16(shown.iter().copied()).flatten().take(table.len()) {
                let place = (unit as usize).checked_sub(FIRST_STAND_IN.into()).and_then(|at| table.get(at));
                // Another program, such as one for accessibility, may have put real text into the field.
                let character =
                    place.and_then(|place| char::from_u32(u32::from_ne_bytes(*place))).unwrap_or(unit);
                end += character.encode_utf8(&mut answer[end..]).len();
            }
            table.fill([0; CHARACTER_BYTES]);
        });
    }
}
