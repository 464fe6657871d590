//! What an algorithm reads and writes: sources, and one sink. Each is open or sealed, and no algorithm knows which.
//!
//! ```text
//! ordinary memory   | chunk, tag | chunk, tag |                   | chunk, tag | chunk, tag |
//!                         │ Reader                                      ▲ Sink
//! locked memory           └──▶ [ one chunk ] ─▶ algorithm ─▶ [ one chunk ]
//! ```

mod list;
pub mod sealed;
mod sink;
mod source;

pub use list::List;
pub use sink::Sink;
pub use source::{Reader, Source};

/// What one sealed source or sink takes of the locked heap, with the allocator's own accounts.
pub const SEALED_HEAP_BYTES: usize = sealed::CHUNK + size_of::<sink::Sealing>() + 128;

pub struct Part<'a, Bytes = &'a [u8]> {
    pub bytes: Bytes,
    pub sealed: Option<sealed::Label<'a>>,
}

impl<Bytes: AsRef<[u8]>> Part<'_, Bytes> {
    pub fn open(bytes: Bytes) -> Self {
        Self { bytes, sealed: None }
    }

    /// That of its plaintext.
    fn len(&self) -> usize {
        let length = self.bytes.as_ref().len();
        if self.sealed.is_some() { sealed::plain_length(length) } else { length }
    }
}

/// Why there is no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    /// The operands are well formed, and yet wrong: a tag that does not match, say. An operation that can
    /// refuse for several reasons numbers them.
    Refused(u8),
    /// No such algorithm, or an operand of the wrong size. The TypeScript side has ruled those out.
    Misused,
    NoRandomness,
    /// A sealed chunk is not the one that was sealed there.
    Corrupted,
}

pub type Outcome<T = ()> = Result<T, Failure>;

pub fn sized<T>(result: Result<T, impl Sized>) -> Outcome<T> {
    result.map_err(|_| Failure::Misused)
}

/// The most that `transform` passes at once, so that a cipher and its MAC both find it in the cache.
const STEP: usize = 16 << 10;

/// Moves `length` bytes from `reader` to `sink` through `work`, which gets a multiple of `UNIT` each time.
pub fn transform<const UNIT: usize>(
    reader: &mut Reader,
    mut length: usize,
    sink: &mut Sink,
    mut work: impl FnMut(&[u8], &mut [u8]) -> Outcome,
) -> Outcome {
    while length > 0 {
        let (input, output) = (reader.fill()?, sink.room()?);
        let count = length.min(input.len()).min(output.len()).min(STEP) / UNIT * UNIT;
        if count > 0 {
            work(&input[..count], &mut output[..count])?;
            reader.consume(count);
            sink.advance(count);
        } else {
            // This unit lies across the end of a part.
            let (mut input, mut output) = ([0; UNIT], [0; UNIT]);
            reader.read_exact(&mut input)?;
            work(&input, &mut output)?;
            sink.write(&output)?;
        }
        length = length.checked_sub(count.max(UNIT)).ok_or(Failure::Misused)?;
    }
    Ok(())
}

/// Fills `sink` from `source`, less its first `skip` bytes.
pub fn copy(source: Source, skip: usize, sink: &mut Sink) -> Outcome {
    let mut reader = source.reader();
    reader.take(skip, |_| Ok(()))?;
    reader.take(sink.remaining(), |bytes| sink.write(bytes))
}

/// Writes one byte: 1 if the two are the same. Time depends on the lengths of their parts alone.
pub fn equal(a: Source, b: Source, sink: &mut Sink) -> Outcome {
    let (mut other, mut same) = (b.reader(), a.len() == b.len());
    a.reader().take(if same { a.len() } else { 0 }, |mut ours| {
        other.take(ours.len(), |theirs| {
            same &= constant_time_eq::constant_time_eq(
                ours.split_off(..theirs.len()).unwrap_or_default(),
                theirs,
            );
            Ok(())
        })
    })?;
    sink.write(&[same.into()])
}
