//! JSON (RFC 8259).

mod exposure;
mod read;
mod write;

pub use exposure::Exposure;
pub use read::read;
pub use write::write;

/// The characters that have a short escape, each with the letter after its backslash. `\/` is read, but not written.
const ESCAPES: [(u8, u8); 7] =
    [(b'"', b'"'), (b'\\', b'\\'), (8, b'b'), (b'\t', b't'), (b'\n', b'n'), (12, b'f'), (b'\r', b'r')];

/// The value that is paired with `key`, or 0. Every pair is looked at, so the time does not show which.
fn look_up(key: u8, pairs: impl IntoIterator<Item = (u8, u8)>) -> u8 {
    pairs.into_iter().fold(0, |found, (each, value)| found | (u8::from(each == key) * value))
}

/// How many bytes at the start are printable ASCII, other than a quote or a backslash. It tests eight at a time.
#[inline(always)]
pub(super) fn plain_length(bytes: &[u8]) -> usize {
    const ONES: u64 = u64::MAX / 255;
    // Sets the top bit of the first byte that is not plain. A borrow may set it in later ones too.
    let first_special = |word: [u8; 8]| {
        let word = u64::from_le_bytes(word);
        let below = |word: u64, bound: u64| word.wrapping_sub(ONES * bound);
        let quote_or_backslash = below(word ^ (ONES * 0x22), 1) | below(word ^ (ONES * 0x5c), 1);
        let special = quote_or_backslash | below(word, 0x20) | word.wrapping_add(ONES) | word;
        (special & (ONES * 0x80)).trailing_zeros() as usize / 8
    };
    let (words, tail) = bytes.as_chunks();
    for (index, word) in words.iter().enumerate() {
        if let at @ ..8 = first_special(*word) {
            return 8 * index + at;
        }
    }
    let last = tail.iter().rev().fold(0, |word, byte| word << 8 | u64::from(*byte));
    8 * words.len() + first_special(last.to_le_bytes())
}
